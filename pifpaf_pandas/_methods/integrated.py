"""Distributions under which E[RR] is an integral, which is worth taking only once."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace

from .._inference.parameters import far_gradient, input_gradient, scaled
from .._inputs.by_stratum import sources_of
from .._quadrature.response import Response
from .._risks.mediated import Mediated
from .._typing import Floats
from .distribution import DIVERGES, Distribution, Expected


class Integrated(Distribution):
    """A distribution that takes a mediated share outside the integral.

    E[(1 - share) (RR - 1)] = (1 - share) E[RR - 1]. So the inner risk keeps its closed forms, and
    the derivative in the share needs no further integral.
    """

    @abstractmethod
    def integrate(
        self, parameters: list[Floats], response: Response, with_derivatives: bool
    ) -> Expected:
        """As `expect`, for a risk that is not mediated."""

    def expect(
        self, parameters: list[Floats], response: Response, with_derivatives: bool
    ) -> Expected:
        if not isinstance(response.risk, Mediated):
            return self.integrate(parameters, response, with_derivatives)
        return _direct_part(self.expect, parameters, response, with_derivatives)[0]

    def expect_with_inputs(
        self, parameters: list[Floats], response: Response, with_derivatives: bool
    ) -> Expected:
        risk = response.risk
        if not isinstance(risk, Mediated):
            return super().expect_with_inputs(parameters, response, with_derivatives)
        direct, whole = _direct_part(
            self.expect_with_inputs, parameters, response, with_derivatives
        )
        if with_derivatives:
            inputs = sources_of([risk.share])
            of_share = input_gradient(risk.direct_share, inputs, response.lookup)
            of_share += far_gradient(risk.direct_share, inputs, response.lookup)
            direct.gradient += scaled(of_share, whole.values)
        return direct


def _direct_part(
    expect: Callable[[list[Floats], Response, bool], Expected],
    parameters: list[Floats],
    response: Response,
    with_derivatives: bool,
) -> tuple[Expected, Expected]:
    """The expectation of a mediated risk, and that of its inner risk."""
    assert isinstance(response.risk, Mediated)
    whole = expect(parameters, replace(response, risk=response.risk.inner), with_derivatives)
    share = response.risk.direct_share(response.lookup)
    product = whole.times(share)
    flags = dict(whole.flags)
    if not sources_of([response.risk.share]):
        # If all of a risk is known to be mediated, none is left to outgrow the tail.
        flags[DIVERGES] = flags[DIVERGES] & (share != 0)
    slopes = [share * slope for slope in whole.slopes]
    return Expected(product.values, product.gradient, flags, slopes), whole
