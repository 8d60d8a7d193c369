"""The units in which a reader wants numbers."""

from leakcore.units import Unit, display_unit


class Units:
    def __init__(self, us: bool = False) -> None:
        self.us = us
        self.pressure = display_unit("pressure", us)
        self.level = display_unit("level", us)
        self.flow = display_unit("flow", us)
        self.length = display_unit("length", us)
        self.distance = display_unit("distance", us)
        self.diameter = display_unit("diameter", us)
        self.volume = display_unit("volume", us)
        self.area = display_unit("area", us)
        self.speed = display_unit("speed", us)

    def of_sensor(self, kind: str) -> Unit:
        return {"pressure": self.pressure, "level": self.level}.get(kind, self.flow)


METRIC = Units()
US = Units(us=True)
