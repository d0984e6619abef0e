"""A case as a user would type it, with public names only."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import special

import pifpaf_pandas as pp

from . import containers
from .specs import KNOTS, LEVELS, STRATA, custom_change, custom_risk, level_covariance

RESAMPLES = 500


class Calls:
    def __init__(self, case, style):
        self.case, self.style = case, style
        # A risk or an uncertain number must be one object in the calls, to be one estimate.
        self._risks, self._uncertain = {}, {}

    def fits(self):
        """Every Fit of the case with its name, as the oracle gives them: analyses, then steps."""
        fits = {name: self.fit(analysis) for name, analysis in self.case.analyses.items()}
        yield from fits.items()
        last = fits["first"]
        for name, step in self.case.named_steps.items():
            last = self._step(step, fits, last)
            yield name, last

    def frame(self, analysis):
        """The result of `paf` or `pif`, which need no joint covariance and take other paths."""
        data, arguments, options = self._request(analysis)
        if analysis.shapley:
            return data.pif.apportion(*arguments, **options).to_frame()
        verb = data.pif.paf if len(arguments) == 2 else data.pif.pif
        if "as dataset" not in self.style:
            return verb(*arguments, **options)
        dataset = verb(*arguments, **options, as_dataset=True).compute()
        if not dataset.sizes:
            return pd.DataFrame({name: [each.item()] for name, each in dataset.items()})
        return dataset.to_dataframe().reset_index()

    def fit(self, analysis):
        data, arguments, options = self._request(analysis)
        return (data.pif.apportion if analysis.shapley else data.pif.fit)(*arguments, **options)

    def after(self, fit, step):
        """A call on one Fit."""
        return self._step(step, {}, fit)

    def _step(self, step, fits, last):
        arguments = dict(step.arguments)
        if step.name == "concat":
            return pp.concat(fits, **arguments)
        fill = {"fill_value": arguments.get("fill_value")}
        if step.joins or step.name == "along":
            weights = {name: self._number(each) for name, each in arguments.pop("weights").items()}
            weights = self.style.shuffled(weights) or None
            if step.joins:
                return getattr(pp, step.name)(fits, weights, **arguments)
            if arguments["rule"]:
                return last.apportion(weights=weights, **arguments)
            return last.joint(arguments["key"], weights, **fill)
        if step.name == "sum_of_shares":
            return last.joint(**arguments)
        if step.name == "cases":
            counts, link = arguments["counts"], arguments["link"]
            plain = counts.cov is None or counts.uncertain
            var = None if plain else self._number(counts, np.diag(counts.cov))
            return last.cases(self._number(counts), var, link=link, **fill)
        if step.name == "total":
            by = self.style.shuffled(arguments["by"]) or None
            weights = self._number(arguments.get("weights"))
            return last.total(weights, by=by, over=arguments.get("over"), **fill)
        if step.name == "rates":
            return last.rates(**{name: self._number(each) for name, each in arguments.items()})
        return last.contrast(**arguments)

    def _request(self, analysis):
        case, exposure = self.case, analysis.exposure
        data, options = containers.grouped(case, analysis, self.style)
        risks = {name: self._risk(risk, exposure) for name, risk in analysis.risks.items()}
        arguments = [self._exposure(exposure, analysis.groups), self._named(risks)]
        if analysis.changes != {None: None}:
            changes = {name: self._change(c, exposure) for name, c in analysis.changes.items()}
            arguments.append(self._named(changes))
        options |= {"weights": "weight"} if exposure.pooled else self._design()
        options["conf_level"] = case.conf_level
        options["method"] = _method(analysis.method)
        options["link"] = analysis.link
        if analysis.link == "custom":
            options["link"] = pp.Link(np.sinh, np.arcsinh)
        if case.resample == "monte carlo":
            options["resample"] = pp.MonteCarlo(RESAMPLES, rng=1)
        elif case.resample:
            options["resample"] = pp.Bootstrap(RESAMPLES, kind=case.resample, rng=1)
        return data, arguments, options

    def _named(self, by_name):
        return by_name[None] if None in by_name else self.style.shuffled(by_name)

    def _number(self, numbers, values=None):
        if numbers is None:
            return None
        if numbers.column:
            return numbers.column
        if numbers.uncertain and values is None:
            if numbers not in self._uncertain:
                self._uncertain[numbers] = self._new_uncertain(numbers)
            return self._uncertain[numbers]
        values = numbers.values if values is None else values
        if numbers.absent is not None:
            is_typed = np.arange(len(values)) != numbers.absent
            return self._series(numbers.labels[is_typed], values[is_typed])
        return float(values[0]) if numbers.repeated else self._labelled(numbers.labels, values)

    def _new_uncertain(self, numbers):
        """Every way has the same central value and, by the delta method, the same variance."""
        typed, way = partial(self._number, numbers), numbers.uncertain
        centre, se = numbers.values, np.sqrt(np.diag(numbers.cov))
        if way == "ci":
            half = special.ndtri(0.95) * se
            ci = typed(centre - half), typed(centre + half)
            return pp.Uncertain(typed(centre), ci=ci, ci_level=0.9)
        if way == "between":
            return pp.Uncertain.between(typed(centre - 3**0.5 * se), typed(centre + 3**0.5 * se))
        if way == "quotient" and centre.all():
            return 10 / pp.Uncertain(typed(10 / centre), se=typed(10 * se / centre**2))
        if way == "exp" and (centre > 0).all():
            return np.exp(pp.Uncertain(typed(np.log(centre)), se=typed(se / centre)))
        return pp.Uncertain(typed(centre), se=typed(se))

    def _labelled(self, labels, values):
        """A float, a Series or a DataArray."""
        if not len(labels.columns):
            return float(values[0])
        series = self._series(labels, values)
        if "data arrays" not in self.style and not {"variant", "source"} & set(labels):
            return series
        array = series.to_xarray()
        return array.isel({name: self.style.order(size) for name, size in array.sizes.items()})

    def _series(self, labels, values):
        order = self.style.order(len(labels))
        names = self.style.shuffled(labels.columns)
        keys = [pd.Index(labels[name].to_numpy()[order].tolist(), name=name) for name in names]
        return pd.Series(values[order], _one_or_list(keys))

    def _each(self, numbers):
        return _one_or_list([self._number(each) for each in numbers])

    def _exposure(self, exposure, groups):
        names = exposure.names
        if exposure.people:
            return _one_or_list(names)
        options = {
            role: "n" if role == "n" else _one_or_list([f"{name}_{role}" for name in names])
            for role in (*exposure.error, exposure.spread)
            if role in ("n", "se", "sd", "var")
        }
        if exposure.amount:
            return self._with_amounts(exposure, groups)
        if "ci" in exposure.error:
            ends = (_one_or_list([f"{name}_{end}" for name in names]) for end in ("low", "high"))
            options |= {"ci": tuple(ends), "ci_level": 0.9}
        if exposure.spread == "matrix":
            options["var"] = [["x_var", "xy_cov"], ["xy_cov", "y_var"]]
        if exposure.kind == "moments":
            return pp.Moments(_one_or_list(names), **options)
        if "cov" in exposure.error:
            options["cov"] = self._matrix(level_covariance(100 if exposure.percent else 1))
        if exposure.kind == "levels":
            options["level"] = "level"
            options["within"] = self._within(groups)
        return pp.Prevalence("p", percent=exposure.percent, **options)

    def _within(self, groups):
        return [key for key in STRATA if key in self.case.table and key not in groups] or None

    def _shares(self, exposure, name):
        """A column or, in a wide table, one for each level."""
        if exposure.layout != "wide":
            return name
        return self.style.shuffled({each: f"{name} {each}" for each in self.case.table.level})

    def _with_amounts(self, exposure, groups):
        shares = partial(self._shares, exposure)
        options = {
            (): {},
            ("n",): {"n": "n"},
            ("se",): {"se": shares("p_se")},
            ("ci",): {"ci": (shares("p_low"), shares("p_high")), "ci_level": 0.9},
        }[exposure.error]
        if exposure.layout == "long":
            options["level"] = "level"
        if exposure.layout != "wide":
            options["within"] = self._within(groups)
        amount = "x" if exposure.amount == "column" else pp.Moments("x", sd="x_sd", n="n")
        return pp.Prevalence(shares("p"), amount=amount, percent=exposure.percent, **options)

    def _matrix(self, frame):
        return frame.iloc[self.style.order(len(frame)), self.style.order(len(frame))]

    def _risk(self, risk, exposure):
        if risk not in self._risks:
            makers = {"product": self._product, "dosed": self._dosed, "model": self._model}
            made = makers.get(risk.shape, self._new_risk)(risk, exposure)
            if risk.mediated:
                made = pp.mediated(made, self._number(risk.mediated))
            self._risks[risk] = made
        return self._risks[risk]

    def _product(self, risk, exposure):
        named = zip(exposure.names, risk.factors, strict=True)
        factors = {name: self._risk(each, exposure.only(name)) for name, each in named}
        if risk.omitted is not None:
            del factors[exposure.names[risk.omitted]]
        return pp.product(self.style.shuffled(factors))

    def _dosed(self, risk, exposure):
        former, dose = risk.factors
        typed = partial(self._labelled, former.beta.labels.drop(columns="part"))
        levels = {"former": typed(np.exp(former.beta.values))}
        levels["current"] = self._risk(dose, exposure.only("x"))
        var_beta = {"former": typed(np.diag(former.beta.cov))}
        return pp.categorical(
            self.style.shuffled(levels), var_beta=var_beta, reference="never", correlation=0
        )

    def _model(self, risk, exposure):
        table, options = self.case.table, {"family": sm.families.Binomial()}
        if risk.family == "poisson":
            options = {"family": sm.families.Poisson(), "exposure": table.years}
        model = smf.glm("ill ~ level + x * y", table, var_weights=table.weight, **options)
        with np.errstate(all="ignore"):  # statsmodels divides by weights that may be 0
            result = model.fit(tol=1e-12, tol_criterion="params")
        least = {"level": "never", "x": 0}
        return pp.from_model(result, reference={name: least[name] for name in exposure.names})

    def _new_risk(self, risk, exposure):
        beta, cov = risk.beta.values, risk.beta.cov
        # A dict ties the risk to its columns, so it cannot serve a fit of other ones.
        by_name = "shuffled labels" in self.style and len(exposure.names) == 2
        by_name &= risk.shape != "custom" and not risk.beta.by

        def typed(values):
            if by_name:
                return self.style.shuffled(dict(zip(exposure.names, values, strict=True)))
            return self._by_part(risk, values)

        rr = 1 + beta if risk.shape == "linear" else np.exp(beta)
        options = {"rr": typed(rr)} if risk.error in ("ci", "exact") else {"beta": typed(beta)}
        if risk.error == "ci":
            log_sd = np.sqrt(np.diag(cov)) / (rr if risk.shape == "linear" else 1)
            half = special.ndtri(0.975) * log_sd
            options["ci"] = (typed(rr * np.exp(-half)), typed(rr * np.exp(half)))
        elif risk.error == "var_beta":
            options["var_beta"] = typed(np.diag(cov))
        elif risk.error == "matrix":
            labels = exposure.names if by_name else None
            if risk.beta.by or risk.parts[-1] in LEVELS:
                labels = risk.beta.labels.iloc[:, 0].tolist()
            labelled = labels and self._matrix(pd.DataFrame(cov, labels, labels))
            options["var_beta"] = cov if labels is None else labelled
        if risk.shape == "custom":
            return pp.custom(_custom, typed(beta), options.get("var_beta"))
        if risk.error != "matrix":
            options["correlation"] = risk.correlation
        if risk.shape == "categorical":
            return pp.categorical(
                # Beside the remainder that a subset leaves, a level of 1.00 could be an estimate.
                reference="never"
                if risk.parts == LEVELS[1:] or (risk.parts == LEVELS and self.case.subset)
                else None,
                **options,
            )
        options |= {"tmrel": self._each(risk.tmrel), "protective": _one_or_list(risk.protective)}
        if risk.shape == "curve":
            return pp.curve(KNOTS, two_sided=risk.two_sided, **options)
        return getattr(pp, risk.shape)(per=self._each(risk.per), **options)

    def _by_part(self, risk, values):
        labels, parts = risk.beta.labels, risk.parts
        levels = parts[-1] in LEVELS
        if risk.beta.by and (levels or risk.shape == "curve"):
            name = "level" if levels else "knot"
            return self._labelled(labels.rename(columns={"part": name}), values)
        rows = [(labels["part"] == part).to_numpy() for part in parts]
        each = [self._labelled(labels[at].drop(columns="part"), values[at]) for at in rows]
        if levels:
            return self.style.shuffled(dict(zip(parts, each, strict=True)))
        return _one_or_list(each)

    def _change(self, change, exposure):
        if change.share:
            whole = self._change(replace(change, share=None), exposure)
            return pp.partly(whole, self._number(change.share))
        if change.each:
            named = zip(exposure.names, change.each, strict=True)
            return [self._change(each, exposure.only(name)) for name, each in named]
        targets = _one_or_list([f"{name}_target" for name in exposure.names])
        if change.kind == "column":
            return targets
        if change.kind == "target" and exposure.kind == "moments":
            return pp.Moments(targets, sd=_one_or_list([f"{n}_target_sd" for n in exposure.names]))
        if change.kind == "target":
            level = "level" if exposure.kind == "levels" and exposure.layout == "long" else None
            return pp.Prevalence(
                self._shares(exposure, targets), level=level, percent=exposure.percent
            )
        if change.kind == "recode":
            return pp.recode(self.style.shuffled(change.mapping))
        if change.kind == "function" and change.mapping:
            return lambda levels: [change.mapping.get(each, each) for each in levels]
        if change.kind == "function":
            return custom_change
        return getattr(pp, change.kind)(**{k: self._each(v) for k, v in change.numbers.items()})

    def _design(self):
        design = self.case.design
        if design.kind in ("none", "weights"):
            return {"weights": "weight" if design.weighted else None}
        if design.rscales:
            options = {"kind": design.kind, "rho": design.rho, "dof": design.dof}
            if design.kind == "jkn":
                options["rscales"] = pd.Series(self.style.shuffled(design.rscales))
            columns = self.style.shuffled(list(design.rscales))
            return {"design": pp.Replicates("weight", columns, **options)}
        psu = "psu_in_stratum" if "nested psus" in self.style and design.strata else "psu"
        made = pp.Design(
            "weight" if design.weighted else None,
            strata="stratum" if design.strata else None,
            psu=psu if design.psu else None,
            fpc=design.fpc,
            lonely_psu=design.lonely_psu,
        )
        return {"design": made}


def _method(method):
    if method.options:
        return getattr(pp, method.name.title())(**method.options)
    return method.name


def _custom(x, beta):
    return custom_risk([x] if x.ndim == 1 else list(x.T), np.atleast_1d(beta))


def _one_or_list(values):
    return values[0] if len(values) == 1 else list(values)
