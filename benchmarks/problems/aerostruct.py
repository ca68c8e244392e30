"""OpenAeroStruct's wings, with the figures and the scaling of its own examples."""

import numpy as np
import openmdao.api as om
from openaerostruct.aerodynamics.aero_groups import AeroPoint
from openaerostruct.geometry.geometry_group import Geometry
from openaerostruct.integration import aerostruct_groups as groups
from openaerostruct.meshing.mesh_generator import generate_mesh

import mdo

FLIGHT = {
    "v": (248.136, "m/s"), "alpha": (5.0, "deg"), "Mach_number": (0.84, None),
    "re": (1e6, "1/m"), "rho": (0.38, "kg/m**3"),
}  # fmt: skip
MISSION = {
    "CT": (9.80665 * 17e-6, "1/s"), "R": (11.165e6, "m"), "W0": (1.2e5, "kg"),
    "speed_of_sound": (295.4, "m/s"), "load_factor": (1.0, None), "empty_cg": (np.zeros(3), "m"),
}  # fmt: skip
SPAR = {
    "thickness_cp": np.array([0.1, 0.2, 0.3]), "E": 70e9, "G": 30e9, "yield": 500e6,
    "safety_factor": 2.5, "mrho": 3e3, "fem_origin": 0.35, "wing_weight_ratio": 2.0,
    "struct_weight_relief": False, "distributed_fuel_weight": False,
    "exact_failure_constraint": False,
}  # fmt: skip


def _surface(stations):
    mesh, twist = generate_mesh(
        {"num_y": stations, "num_x": 2, "wing_type": "CRM", "symmetry": True, "num_twist_cp": 5}
    )
    return {
        "name": "wing", "symmetry": True, "S_ref_type": "wetted", "fem_model_type": "tube",
        "twist_cp": twist, "mesh": mesh, "CL0": 0.0, "CD0": 0.015, "k_lam": 0.05,
        "t_over_c_cp": np.array([0.15]), "c_max_t": 0.303, "with_viscous": True, "with_wave": False,
    }  # fmt: skip


def _with_conditions(conditions):
    problem, given = om.Problem(reports=False), om.IndepVarComp()
    for name, (value, unit) in conditions.items():
        given.add_output(name, val=value, units=unit)
    problem.model.add_subsystem("conditions", given, promotes=["*"])
    return problem


def aerodynamic_wing():
    surface, conditions = _surface(7), FLIGHT | {"cg": (np.zeros(3), "m")}
    problem = _with_conditions(conditions)
    model = problem.model
    model.add_subsystem("wing", Geometry(surface=surface))
    model.add_subsystem("point", AeroPoint(surfaces=[surface]), promotes_inputs=list(conditions))
    model.connect("wing.mesh", ["point.wing.def_mesh", "point.aero_states.wing_def_mesh"])
    model.connect("wing.t_over_c", "point.wing_perf.t_over_c")
    model.add_design_var("wing.twist_cp", lower=-10.0, upper=15.0)
    model.add_constraint("point.wing_perf.CL", equals=0.5)
    model.add_objective("point.wing_perf.CD", scaler=1e4)
    return problem


def tube_spar_wing():
    surface, problem = _surface(5) | SPAR, _with_conditions(FLIGHT | MISSION)
    model, point = problem.model, groups.AerostructPoint(surfaces=[surface])
    model.add_subsystem("wing", groups.AerostructGeometry(surface=surface))
    model.add_subsystem("point", point, promotes_inputs=[*FLIGHT, *MISSION])
    readers = {
        "coupled.wing.": ["local_stiff_transformed", "nodes", "mesh"],
        "wing_perf.": ["radius", "thickness", "nodes", "t_over_c"],
        "total_perf.wing_": ["cg_location", "structural_mass"],
    }
    for reader, names in readers.items():
        for name in names:
            model.connect(f"wing.{name}", f"point.{reader}{name}")
    model.add_design_var("wing.twist_cp", lower=-10.0, upper=15.0)
    model.add_design_var("wing.thickness_cp", lower=0.01, upper=0.5, scaler=1e2)
    model.add_design_var("alpha", lower=-10.0, upper=10.0)
    model.add_constraint("point.wing_perf.failure", upper=0.0)
    model.add_constraint("point.wing_perf.thickness_intersects", upper=0.0)
    model.add_constraint("point.L_equals_W", equals=0.0)
    model.add_objective("point.fuelburn", scaler=1e-5)
    return problem


def _structure():
    """From the design and the loads, to the stresses and the deformed mesh."""
    surface, problem = _surface(5) | SPAR, om.Problem(reports=False)
    for name, part in {
        "wing": groups.AerostructGeometry(surface=surface),
        "states": groups.SpatialBeamStates(surface=surface),
        "deform": groups.DisplacementTransferGroup(surface=surface),
        "stress": groups.SpatialBeamFunctionals(surface=surface),
    }.items():
        problem.model.add_subsystem(name, part, promotes=["*"])
    return problem


def _aerodynamics():
    """From the deformed mesh and the structure's mass, to the loads and the fuel."""
    surface, problem = _surface(5) | SPAR, _with_conditions(FLIGHT | MISSION)
    model, renamed = problem.model, ["def_mesh", "normals", "sec_forces"]
    totals = ["S_ref", "widths", "chords", "b_pts", "sec_forces", "structural_mass"]

    def plain(names):
        return [(f"wing_{name}", name) for name in names]

    model.add_subsystem("panels", groups.VLMGeometry(surface=surface), promotes=["*"])
    model.add_subsystem(
        "flow", groups.VLMStates(surfaces=[surface]), promotes=[*plain(renamed), "*"]
    )
    model.add_subsystem("transfer", groups.LoadTransfer(surface=surface), promotes=["*"])
    model.add_subsystem("forces", groups.VLMFunctionals(surface=surface), promotes=["*"])
    model.add_subsystem(
        "totals",
        groups.TotalPerformance(surfaces=[surface], user_specified_Sref=False),
        promotes_inputs=[*plain(totals), *MISSION, "v", "rho", "Mach_number"],
        promotes_outputs=["fuelburn", "L_equals_W"],
    )
    for name in ("CL", "CD"):
        model.connect(name, f"totals.wing_{name}")
    model.set_input_defaults("def_mesh", surface["mesh"], units="m")
    model.set_input_defaults("t_over_c", np.full(2, 0.15))
    model.set_input_defaults("structural_mass", 1e5, units="kg")
    model.set_input_defaults("beta", 0.0, units="deg")
    return problem


def split_wing():
    """The tube-spar wing as two disciplines, which mdo couples itself."""
    limits = ["failure", "thickness_intersects"]
    sizing, shape = ["twist_cp", "thickness_cp", "loads"], ["def_mesh", "structural_mass"]
    problem = mdo.Problem(
        [
            mdo.from_openmdao(_structure, sizing, [*shape, *limits]),
            mdo.from_openmdao(
                _aerodynamics, ["alpha", *shape], ["loads", "fuelburn", "L_equals_W"]
            ),
        ]
    )
    problem.variable("twist_cp", _surface(5)["twist_cp"], lower=-10, upper=15)
    problem.variable("thickness_cp", SPAR["thickness_cp"], lower=0.01, upper=0.5)
    problem.variable("alpha", [5], lower=-10, upper=10)
    for name in limits:
        problem.constrain(name, upper=0)
    problem.constrain("L_equals_W", equals=0)
    problem.minimize("fuelburn")
    return problem
