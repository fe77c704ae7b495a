"""A user's response model, with its answers checked."""

import math
from numbers import Real

import numpy as np

from bridge.errors import RunError
from bridge.provenance.opened_files import listening
from bridge.setup.loading import describe
from controllers import Request, Response, ResponseModel
from scenarios.responses import MAX_DELAY_S


class CheckedResponses(ResponseModel):
    def __init__(self, model: ResponseModel, name: str) -> None:
        self._model = model
        self._name = name

    def respond(self, request: Request) -> Response:
        failed = f"the response model {self._name} failed at {request.time_s:g} s"
        try:
            with listening():
                response = self._model.respond(request)
        except (Exception, SystemExit) as error:
            raise RunError(f"{failed}: {describe(error)}") from error
        if fault := _fault(response):
            raise RunError(f"{failed}: {fault}")
        return response


def _fault(response: object) -> str:
    if not isinstance(response, Response):
        return f"respond must return a Response, not {type(response).__name__}"
    if not isinstance(response.follows, bool | np.bool_):
        return f"follows must be True or False, not {response.follows!r}"
    for name, most in (("extent", 1), ("delay_s", MAX_DELAY_S)):
        value = getattr(response, name)
        if not isinstance(value, Real) or math.isnan(value) or not 0 <= float(value) <= most:
            return f"{name} must be a number from 0 to {most:g}, not {value!r}"
    return ""
