"""Which features a case uses, so that a short run can be held to meet them all."""

from .specs import numbers_in

WANTED = {
    *("subset column", "subset query", "subset series", "monte carlo", "variant"),
    *("uncertain per", "uncertain tmrel", "uncertain policy", "uncertain by stratum"),
    *("shared estimate", "column number", "at_least", "remove", "two-sided", "ci"),
    *("product", "mediated", "shapley", "case-based", "standardised"),
    *("along None", "along weighted", "along unweighted", "along shapley", "joint", "apportion"),
    *("bands", "wide", "dosed", "cases", "total", "contrast"),
}


def features(case):
    found = {f"subset {case.subset}", case.resample}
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
