"""Which features a case uses, so that a short run can be held to meet them all."""

from .specs import STRATA, numbers_in

WANTED = {
    *("subset column", "subset query", "subset series", "monte carlo", "variant"),
    *("uncertain per", "uncertain tmrel", "uncertain policy", "uncertain by stratum"),
    *("shared estimate", "column number", "at_least", "remove", "two-sided", "ci"),
    *("product", "mediated", "shapley", "case-based", "standardised"),
    *("along None", "along weighted", "along unweighted", "along shapley", "joint", "apportion"),
    *("bands", "wide", "dosed", "cases", "total", "contrast"),
    *("monte carlo standard", "monte carlo mixture", "monte carlo robust", "monte carlo shares"),
    *("pooled bands", "subset of levels", "subset of bands", "jk2", "bootstrap of people"),
    *("rescaled weights", "rescaled populations", "rescaled replicates", "rescaled main weight"),
    *("concat", "gap in factors", "gap in counts", "measure", "over", "rates", "standard weights"),
    *("partly", "partial product", "resampled burden"),
}


def features(case, style):
    found = {f"subset {case.subset}", case.resample, case.design.kind}
    found |= _of_rows(case, style) | _of_burden(case)
    for step in case.steps:
        found.add(f"along {step.arguments['rule']}" if step.name == "along" else step.name)
    for analysis in case.analyses.values():
        risks, changes = set(analysis.risks.values()), list(filter(None, analysis.changes.values()))
        pieces = {piece for risk in risks for piece in risk.pieces}
        roles = {
            "per": [number for piece in pieces for number in piece.per],
            "tmrel": [number for piece in pieces for number in piece.tmrel if number],
            "policy": list(numbers_in(changes)),
        }
        uncertain = [number for own in roles.values() for number in own if number.uncertain]
        met = {f"uncertain {role}": any(n.uncertain for n in own) for role, own in roles.items()}
        met |= {
            "uncertain by stratum": any(number.by for number in uncertain),
            "shared estimate": len(set(uncertain)) < len(uncertain),
            "column number": any(number.column for number in roles["policy"]),
            "two-sided": any(piece.two_sided for piece in pieces),
            "mediated": any(risk.mediated for risk in risks | pieces),
            "shapley": analysis.shapley,
        }
        found |= {name for name, holds in met.items() if holds}
        found |= {risk.shape for risk in risks} | {change.kind for change in changes}
        found |= {analysis.method.name, analysis.exposure.layout, *analysis.exposure.error}
        found |= set(analysis.by)
    return found & WANTED


def _of_rows(case, style):
    analysis, design = case.analyses["first"], case.design
    exposure, simulated = analysis.exposure, case.resample == "monte carlo"
    is_long = exposure.kind == "levels" and exposure.layout == "long"
    strata = case.table.filter(STRATA).columns
    pools_rows = exposure.pooled and len(strata) > len(analysis.groups)
    main, replicates = "rescaled weights" in style, "rescaled replicates" in style
    met = {
        f"monte carlo {analysis.method.name}": simulated,
        "monte carlo shares": simulated and "p" in case.table and exposure.error == ("n",),
        "bootstrap of people": case.resample in ("survey", "bayesian"),
        "pooled bands": exposure.layout == "bands" and pools_rows,
        "subset of levels": case.subset and is_long,
        "subset of bands": case.subset and exposure.layout == "bands",
        "rescaled weights": main and design.weighted and not design.rscales,
        "rescaled populations": main and pools_rows,
        "rescaled main weight": main and not replicates and design.rscales,
        "rescaled replicates": replicates and not main and design.rscales,
    }
    return {name for name, holds in met.items() if holds}


def _of_burden(case):
    first = case.analyses["first"]
    found = set()
    for step in case.steps:
        if step.arguments.get("over"):
            found.add("over")
        if step.arguments.get("standard"):
            found.add("standard weights")
        found |= {key for numbers in numbers_in(step) for key in numbers.by if key == "measure"}
        if step.arguments.get("fill_value") == 0:
            found.add("gap in counts" if step.name in ("cases", "total") else "gap in factors")
    if case.resample and found:
        found.add("resampled burden")
    if any(change and change.share for change in first.changes.values()):
        found.add("partly")
    if any(risk.omitted is not None for risk in first.risks.values()):
        found.add("partial product")
    return found
