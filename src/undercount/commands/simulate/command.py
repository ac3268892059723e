"""`simulate`: what does this model do?"""

from undercount.commands.shared.ages import model_and_people
from undercount.commands.shared.call import Call
from undercount.commands.shared.modelling import model_choice, population_for
from undercount.commands.shared.public import public_function
from undercount.commands.simulate.options import Options
from undercount.commands.simulate.present import QUESTION, simulation_report
from undercount.compartmental.simulation import run_model
from undercount.errors import check_range
from undercount.model.model import Model, as_declared, declaration
from undercount.report.result import Result

_MOST_VALUES = 500_000_000


def run(call: Call, options: Options) -> Result:
    days, runs = options.days, options.runs
    model, people = model_and_people(call, Model.load(options.model), options.population, options.region)
    choice = model_choice(model, options.values, options.start, step=options.step)
    chosen = choice.at(choice.start)
    declared = declaration(chosen)
    engine = options.engine or declared.time.engine
    check_range(
        "--runs", runs, 1, _MOST_VALUES // (days * (len(declared.compartments) + len(declared.outputs)))
    )
    size = population_for(chosen, people)
    if runs > 1 and engine in ("ode", "steps"):
        call.warnings.append(
            f"Every run of the {engine} engine is alike, so there is one. For chance, add --engine binomial."
        )
    found = run_model(
        chosen,
        engine,
        size,
        days,
        runs=runs,
        step=choice.step,
        seed=call.seed,
        parallel_map=call.executor.map,
    )
    whole = found.of_whole(as_declared(chosen))
    schemas = {"trajectories": ("run", "day", *whole.compartments, *whole.outputs)}
    return call.result(QUESTION, schemas, [simulation_report(chosen, engine, size, found)])


simulate = public_function(Options, run)
