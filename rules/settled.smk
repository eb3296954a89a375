# Leaving unchanged countries out of the graph of jobs, which takes longer to build than one country takes to run.

from functools import cache

from lexisflow.workflow.receipts import Survey, newest, oldest


@cache
def settled():
    """The countries whose estimates are known to be up to date, each with the date of its newest file."""
    asked, listed = workflow.dag_settings, index()
    usual = set(asked.targets) <= set(TARGETS) - {"validate", "consolidate"} and not (asked.forceall or asked.forcerun)
    if not usual or not workflow.is_main_process:
        return {}
    survey = Survey.of(RESULTS, listed, STAGES, ESTIMATION_RULES)
    known = survey.receipts(RESULTS)
    # A change in one member of a family changes all.
    stirred = {code for family in listed["families"].values() if not set(family) <= set(known) for code in family}
    return {code: survey.newest[code] for code in known if code not in stirred}


def followed_by(known, rule, *shared):
    """Those of the `known` countries for which this rule is up to date too, each with the date of its newest output.

    Its outputs must be newer than the country's earlier files, the rule's stamp and the `shared` files.
    """
    changed = newest([EXTRACTS / "stamps" / rule.rule.name, *shared]) if known else 0
    files = {code: fill(list(map(str, rule.output)), {"country": code}) for code in known}
    return {code: newest(own) for code, own in files.items() if oldest(own) > max(known[code], changed)}


def awaited(outputs, known=settled, **files):
    """The inputs of a job that reads these files of every country: those of the countries that are not `known`, or are
    newer than its `outputs`. Its parameter `reads` must name them all.
    """

    def inputs(wildcards):
        dates, made = known(), oldest(outputs)
        codes = [code for code in index()["countries"] if code not in dates or dates[code] >= made >= 0]
        return [path for code in codes for paths in files.values() for path in fill(paths, {"country": code})]

    return inputs


def reads(which="countries", **files):
    return lambda wildcards: {name: every(paths, which)(wildcards) for name, paths in files.items()}
