"""Try it: lanebridge compare merge --controllers none,vsl-flow --set response.model=examples/own_drivers.py:Wary"""

from controllers import Response, ResponseModel


class Wary(ResponseModel):
    """Drivers who slow down readily in dense traffic, less so on an open road, and change lane only into wide gaps."""

    def __init__(self, dense_m=40.0):
        self.dense_m = dense_m

    def respond(self, request):
        delay_s = 2 + 4 * request.draw("slowness")
        if request.order == "lane_change":
            needed_m = 10 + 30 * request.draw("caution")
            return Response(follows=request.gap_beside_m > needed_m, delay_s=delay_s)
        is_dense = request.gap_ahead_m < self.dense_m
        return Response(extent=0.9 if is_dense else 0.4, delay_s=delay_s)
