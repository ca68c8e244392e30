"""Other projects' models, built from their own packages, each with a scaling that suits SLSQP."""

import openmdao.api as om


def beam():
    from openmdao.test_suite.test_examples.beam_optimization.beam_group import BeamGroup

    return om.Problem(BeamGroup(E=1.0, L=1.0, b=0.1, volume=0.01, num_elements=50), reports=False)


def brachistochrone():
    import dymos
    from dymos.examples.brachistochrone.brachistochrone_ode import BrachistochroneODE

    problem = om.Problem(reports=False)
    phase = dymos.Phase(ode_class=BrachistochroneODE, transcription=dymos.Radau(num_segments=10))
    problem.model.add_subsystem("trajectory", dymos.Trajectory()).add_phase("slide", phase)
    phase.set_time_options(fix_initial=True, duration_bounds=(0.5, 10))
    ends = {"x": [0, 10], "y": [10, 5], "v": [0, 9.9]}
    for name in ends:
        phase.add_state(name, fix_initial=True, fix_final=name != "v")
    phase.add_control("theta", units="deg", lower=0.01, upper=179.9)
    phase.add_parameter("g", units="m/s**2", val=9.80665)
    phase.add_objective("time", loc="final", scaler=10)
    problem.driver = slsqp()
    problem.setup()
    phase.set_time_val(initial=0, duration=2)
    for name, values in ends.items():
        phase.set_state_val(name, values)
    phase.set_control_val("theta", [5, 100.5])
    return problem


def ascent():
    import dymos
    from dymos.examples.ssto.launch_vehicle_ode import LaunchVehicleODE

    problem, grid = om.Problem(reports=False), dymos.GaussLobatto(num_segments=12, compressed=False)
    phase = dymos.Phase(ode_class=LaunchVehicleODE, transcription=grid)
    problem.model.add_subsystem("trajectory", dymos.Trajectory()).add_phase("burn", phase)
    phase.set_time_options(fix_initial=True, duration_bounds=(10, 500))
    # The scales of each state and of its defects, and its first guess at both ends.
    states = {
        "x": (1e5, 1e4, [0, 1.15e5]),
        "y": (1e5, 1e4, [0, 1.85e5]),
        "vx": (1e3, 1e3, [0, 0]),
        "vy": (1e3, 1e3, [1e-6, 0]),
        "m": (1e3, 1e2, [117000, 1163]),
    }
    for name, (ref, defect, _) in states.items():
        phase.add_state(
            name, fix_initial=True, ref=ref, defect_ref=defect, rate_source=f"{name}dot"
        )
    phase.add_control("theta", units="rad", lower=-1.57, upper=1.57)
    phase.add_parameter("thrust", units="N", val=2.1e6)
    for name, orbit in (("y", 1.85e5), ("vx", 7796.6961), ("vy", 0)):
        phase.add_boundary_constraint(name, loc="final", equals=orbit)
    phase.add_objective("time", loc="final", scaler=0.01)
    problem.model.linear_solver, problem.driver = om.DirectSolver(), slsqp()
    problem.setup()
    phase.set_time_val(initial=0, duration=150)
    for name, (_, _, values) in states.items():
        phase.set_state_val(name, values)
    phase.set_control_val("theta", [1.5, -0.76])
    return problem


def circle():
    from openmdao.test_suite.scripts.circle_opt import CircleOpt

    return om.Problem(CircleOpt(), reports=False)


def slsqp():
    return om.ScipyOptimizeDriver(optimizer="SLSQP", tol=1e-9, maxiter=300, disp=False)


def mbb(width=36, height=12):
    from gemseo import create_scenario
    from gemseo.problems.topology_optimization.topopt_initialize import (
        initialize_design_space_and_discipline_to,
    )

    space, disciplines = initialize_design_space_and_discipline_to(
        problem="MBB",
        n_x=width,
        n_y=height,
        e0=1.0,
        nu=0.3,
        penalty=3.0,
        min_member_size=1.5,
        vf0=0.3,
    )
    scenario = create_scenario(disciplines, "compliance", space, formulation_name="DisciplinaryOpt")
    scenario.add_constraint("volume fraction", "ineq", value=0.3)
    return scenario
