"""Command lines whose outputs are recorded. Each runs in a copy of `inputs`, with little effort."""

import contextlib
import shutil

from tests.contract.surface import INPUTS, STORED, STORED_BY_0_2, run

TOWN = "town.csv --population 200000"
EARLY = f"{TOWN} --until 2020-10-10"
MCMC = "--starts 2 --chains 2 --iterations 40"
AGES = "--population ages.csv --contacts contacts.csv"

CASES = {
    "check": f"check {TOWN} --from 2020-09-02 --until 2020-11-20 --counts new --absent zero --date-order ymd"
    " --week-system iso --decimal . --encoding utf-8 --column cases=new_cases --disease covid-19",
    "estimate": f"estimate {TOWN} --serology serology.csv --ifr 0.007 --completeness 0.9"
    " --vintages vintages.csv",
    "estimate-pooled": "estimate regions.csv --population population.csv --ihr 0.03 --reporting-delay 1",
    "estimate-unpooled": "estimate regions.csv --region North --region South --no-pooling",
    "estimate-mdl": f"estimate {EARLY} --method mdl --method base --periods periods.csv --mdl-steps 1"
    " --mdl-cost authors --mdl-weight 0.01 --calibrator least-squares --model saphire --no-mdl-anchor",
    "forecast": f"forecast {TOWN} --weeks 2 --tasks tasks.json --hub-name team-model --vintages vintages.csv",
    "forecast-model": f"forecast {EARLY} --weeks 1 --model sir {MCMC}",
    "backtest": f"backtest {TOWN} --first 2020-11-14 --last 2020-11-14 --every 1 --weeks 1"
    " --compare team.csv",
    "monitor": "monitor watched.csv --state state --replay-from 2020-10-05 --until 2020-10-06",
    "fit": f"fit sir {EARLY} --starts 2 --set rho=0.25 --observation cases=poisson --engine ode",
    "fit-mcmc": f"fit sir {EARLY} --method mcmc --set rho=0.25 {MCMC}",
    "fit-filtering": f"fit sir {EARLY} --method iterated-filtering --set rho=0.25 --starts 2 --iterations 20"
    " --particles 20 --step 1",
    "simulate": "simulate sir --days 20 --population 1000 --set beta=0.4 --start 2020-09-01",
    "simulate-runs": "simulate seir --days 20 --engine binomial --runs 3 --step 0.5",
    "scenario": f"scenario plans.toml {TOWN} --days 10 --starts 2 --model sir --method least-squares",
    "scenario-unfitted": "scenario plans.toml --start 2020-11-01 --days 10",
    "quarantine": f"quarantine {TOWN} --reopening 2020-10-20 --starts 1 --refits 2 --hold-days 7"
    " --recovery-days 10",
    "assimilate": f"assimilate sir {TOWN} --until 2020-09-25 --starts 1 --set rho=0.25 --initial model"
    " --rule hermite-simpson --smoothness 1 --conserve",
    "design": "design sir --measure cases --days 20 --noise 0.1 --starts 1 --target beta --candidates cases,R"
    " --population 10000",
    "check-samples": f"check {TOWN} --wastewater sewage.csv --dated-by report"
    " --date-marks end --repairs none",
    "estimate-levels": "estimate town.csv visits.csv --population 200000 --wastewater sewage.csv"
    " --prevalence swabs.csv --hdi 0.9",
    "estimate-total": "estimate regions.csv --population population.csv --total All",
    "estimate-mdl-published": f"estimate {EARLY} --method mdl --periods periods.csv --mdl-steps 1"
    " --mdl-rule published",
    "brief": "brief seasons.csv --population population.csv --weeks 1 --no-pooling",
    "brief-late": "brief triangle.csv --population 200000 --disease covid-19 --weeks 2",
    "nowcast": "nowcast triangle.csv --as-of 2020-11-20 --max-delay 14 --sum-days 7",
    "nowcast-vintages": "nowcast town.csv --vintages vintages.csv",
    "forecast-history": "forecast town.csv visits.csv --weeks 1 --history seasons.csv --disease influenza",
    "forecast-fit": "forecast --fit fit --weeks 2",
    "backtest-nowcasts": "backtest triangle.csv --nowcasts --first 2020-11-01 --last 2020-11-08",
    "monitor-rise": "monitor rising.csv --state state --replay-from 2021-04-26 --until 2021-04-29"
    " --reporting-delay 0",
    "scenario-fit": "scenario plans.toml --fit fit --days 60",
    "fit-ages": f"fit seir-age by_age.csv {AGES} --starts 2",
    "simulate-ages": f"simulate seir-age --days 20 {AGES}",
}


def run_case(name, folder):
    """Returns the folder of its outputs."""
    shutil.copytree(INPUTS, folder, dirs_exist_ok=True)
    shutil.copy(STORED / "watched.csv", folder)
    shutil.copy(STORED_BY_0_2 / "rising.csv", folder)
    shutil.copytree(STORED_BY_0_2 / "fit", folder / "fit")
    with contextlib.chdir(folder):
        code, out, err = run(*CASES[name].split(), "--seed", 1, "--jobs", 1, "--out", "results")
    assert code == 0, err
    assert out.strip()
    return folder / "results"
