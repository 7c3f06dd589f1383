"""Random questions to every command. `benches/run.sh properties` asks many more, and harder ones."""

import properties
import pytest
from support import PROGRAM


@pytest.mark.parametrize("seed", range(15))
def test_the_answers_to_a_random_question_obey_every_law(seed):
    assert properties.examine(PROGRAM, seed, properties.QUICK) == []


@pytest.mark.parametrize("seed", range(2 * len(properties.STOPPABLE)))
def test_a_stopped_command_finishes_when_it_is_repeated(seed):
    assert properties.examine_stops(PROGRAM, seed, properties.QUICK) == []


@pytest.mark.parametrize("seed", range(16))
def test_the_flows_of_a_random_layer_obey_every_law(seed):
    assert properties.examine_layer(PROGRAM, seed, properties.QUICK) == []


@pytest.mark.parametrize("seed", range(len(properties.STOPPABLE)))
def test_a_stopped_command_finishes_in_any_layer(seed):
    assert properties.examine_stops(PROGRAM, seed, properties.QUICK, of_any_layer=True) == []


def test_a_broken_law_and_a_failed_run_are_reported(tmp_path):
    trial = properties.Trial(PROGRAM, tmp_path)
    weak, strong = (trial.run(f"solve --constraint energy --pe {pe}") for pe in (10, 10.001))
    trial.at_least("rising", strong, weak)
    assert not trial.faults
    trial.equal("level", strong, weak)
    trial.run("solve --pe 10")
    assert [fault.split(":")[0] for fault in trial.faults] == ["level", "solve --pe 10"]
