"""Reading countries as the engines see them."""

from lexisflow.engines.places import Place
from lexisflow.stages.job import Job
from lexisflow.tables.store import read_arrays

POOLED = ["places", "observations", "locations"]


def read_places(job: Job) -> dict[str, Place]:
    """Those of the job's inputs. Without GBD's regions in `locations`, the usual ones stand for both levels."""
    rows, places = job.read("observations"), {}
    rows = rows[rows.used & (rows.indicator != "35q15")].drop(columns=["series", "reason"])
    rows = rows.astype(dict.fromkeys(rows.select_dtypes("str"), object))  # quicker to take small parts of
    at = rows.groupby("country").indices
    for place, path in zip(job.read("locations").itertuples(), job.inputs["places"], strict=True):
        region, arrays = job.config.mortality.merge_regions.get(place.region, place.region), read_arrays(path)
        gbd = [name if isinstance(name, str) else region for name in (place.gbd_region, place.gbd_super_region)]
        own = {name: arrays[name] for name in Place.array_names()} | {"years": job.years}
        places[place.country] = Place(region, gbd[0], gbd[1], rows.iloc[at.get(place.country, [])], **own)
    return places
