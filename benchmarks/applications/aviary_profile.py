"""The aircraft of aviary_mission, with Mach number and altitude free in all phases."""

from benchmarks.applications import aviary_mission


def build():
    return aviary_mission.build(free_profile=True)
