"""`lexisflow fetch` against a server on loopback, whose files are simulated in the producers' layouts."""

import gzip
import io
import json
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import openpyxl
import pandas as pd
import pytest

from lexisflow.cli import main
from lexisflow.sources import downloading
from running import Project

PLACES = {"SWE": ("Sweden", 752), "RWA": ("Rwanda", 646)}


def zipped(name, text):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr(name, text)
    return buffer.getvalue()


def metadata():
    names = ["ISO3_Code", "Location", "LocID", "SDGRegName", "SubRegName", "GeoRegName", "TotPop2022LessThan1k"]
    sheets = {
        "Overall": [names, *([code, *place, "Region", "Subregion", "Continent", 0] for code, place in PLACES.items())],
        "Mortality_Crises": [
            ["ISO3_Code", "Year", "EventType", "Deaths", "DeathsLowerBound", "DeathsUpperBound"],
            ["RWA", 1994, "Genocide", 700000, 1, None],
        ],
        "Population_by_Age": [["ISO3_Code", "ReferenceYearStart", "PES_Net_Error"], ["RWA", 2002, -2.5]],
    }
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in [["Simulated"]] * 16 + rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def world_bank(indicator, value, page):
    record = {"indicator": {"id": indicator}, "countryiso3code": "RWA", "date": str(1990 + 10 * page), "value": value}
    return json.dumps([{"page": page, "pages": 2}, [record]]).encode()


@pytest.fixture(scope="module")
def files(example):
    """By a part of the address that names each."""
    served = {
        path.name.removeprefix("Lexisflow_"): path.read_bytes() for path in (example.results / "exports/csv").iterdir()
    }
    counts = ",".join(
        map(
            str,
            [
                0,
                150,
                30,
                "",
                "",
                "",
                15,
                20,
                60,
                90,
                100,
                120,
                170,
                260,
                420,
                700,
                1100,
                1800,
                3000,
                4700,
                7000,
                9000,
                14000,
                "",
                "",
                0,
            ],
        )
    )
    who = "Country,Admin1,SubDiv,Year,List,Cause,Sex,Frmat," + ",".join(f"Deaths{i}" for i in range(1, 27))
    parts = ["07", "08", "09", *(f"10_part{i}" for i in range(1, 7))]
    served |= {
        f"morticd{part}.zip": zipped(f"Morticd{part}", f"{who}\n4290,,,{2000 + i},104,AAA,1,02,{counts}\n")
        for i, part in enumerate(parts)
    }
    igme = "Geographic area,Indicator,Sex,Wealth Quintile,Series Name,REF_DATE,OBS_VALUE,LOWER_BOUND,UPPER_BOUND\n"
    igme += "".join(
        f"Rwanda,Under-five mortality rate,Total,{q},UN IGME estimate,2010.5,{v},60,70\n"
        for q, v in [("Total", 64), ("Lowest", 90)]
    )
    survey = {
        "CountryName": "Rwanda",
        "SurveyYear": 2010,
        "IndicatorId": "MM_AMPB_W_AMP",
        "Value": 130,
        "IsPreferred": 1,
        "CILow": 110.4,
        "CIHigh": 149.6,
    }
    eurostat = gzip.compress(b"freq,unit,sex,age,geo\\TIME_PERIOD\t2020 \t2021 \nA,NR,F,Y_LT1,SE\t100 \t90 \n")
    for page in (1, 2):
        served[f"AIDS.ZS?format=json&per_page=20000&page={page}"] = world_bank("SH.DYN.AIDS.ZS", 4, page)
        served[f"ARTC.ZS?format=json&per_page=20000&page={page}"] = world_bank("SH.HIV.ARTC.ZS", 50 * (page - 1), page)
        served[f"perPage=1000&page={page}"] = json.dumps(
            {"Data": [survey | {"SurveyId": f"simulated {page}"}], "TotalPages": 2}
        ).encode()
    return served | {
        "F02_Metadata": metadata(),
        "mort_country_codes": zipped("country_codes", "country,name\n4290,Sweden\n"),
        "mort_pop": zipped("pop", who.replace("List,Cause,", "").replace("Deaths", "Pop") + "\n"),
        "UN-IGME": zipped("UN IGME 2025.csv", igme),
        "demo_magec": eurostat,
        "demo_pjan": eurostat,
    }


@pytest.fixture
def server(files, monkeypatch):
    """`faults` maps a part of an address to what goes wrong with its next requests."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.asked.append(self.path)
            body = next(content for part, content in files.items() if part in self.path)
            fault = next(
                (faults.pop(0) for part, faults in server.faults.items() if part in self.path and faults), None
            )
            body = b"<html>Moved</html>" if fault == "page" else body
            self.send_response(fault if isinstance(fault, int) else 200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body[:20] if fault == "cut" else body)

        def log_message(self, *_):
            pass

    monkeypatch.setattr(downloading, "FIRST_WAIT", 0)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.faults = [], {}
        server.fetch = lambda folder, *more: main(
            ["fetch", str(folder), "--mirror", f"http://127.0.0.1:{server.server_port}", *more]
        )
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def test_fetch_builds_a_folder_that_runs_and_then_uses_its_cache(server, tmp_path, capsys):
    project = Project(tmp_path, {"inputs": "inputs"})
    server.faults = {"F02_Metadata": [503, "cut"]}
    assert server.fetch(project.inputs, "--accept-terms") == 0
    output = capsys.readouterr().out
    assert output.index("Non-commercial") < output.index("Downloading") and output.count("trying again") == 2
    assert pd.read_parquet(project.inputs / "hiv")[["year", "prevalence", "art_coverage"]].to_numpy().tolist() == [
        [2000, 0.04, 0],
        [2010, 0.04, 0.5],
    ]
    assert list(pd.read_parquet(project.inputs / "child_mortality").q) == [0.064]
    assert list(pd.read_parquet(project.inputs / "mortality_observations").se) == pytest.approx([0.01, 0.01])
    assert len(json.loads((project.inputs / "downloads.json").read_text())["mort_pop.zip"]["sha256"]) == 64
    project.run("estimates")
    assert set(project.read("observations").query("used").source) == {"WHO MDB", "simulated 1", "simulated 2"}

    server.asked.clear()
    (project.inputs / ".downloads/morticd08.zip").write_bytes(b"damaged")
    assert server.fetch(project.inputs, "--accept-terms") == 0
    assert [path.rsplit("/", 1)[1] for path in server.asked] == ["morticd08.zip"]


def test_nothing_is_downloaded_before_the_terms_are_accepted(server, tmp_path, capsys):
    assert server.fetch(tmp_path) == 1
    assert not server.asked and "CC BY 3.0 IGO" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("faults", "message", "requests"), [(["page"], "a web page", 1), ([404], "404", 1), ([500] * 9, "500", 4)]
)
def test_a_failure_is_named_and_the_other_producers_go_on(server, tmp_path, capsys, faults, message, requests):
    server.faults = {"UN-IGME": list(faults)}
    assert server.fetch(tmp_path, "--accept-terms", "--only", "igme", "dhs") == 1
    assert message in capsys.readouterr().err and sum("IGME" in path for path in server.asked) == requests
    assert (tmp_path / "mortality_observations").exists() and not list(tmp_path.rglob("*IGME*"))
