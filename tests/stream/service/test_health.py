from stream.service.health import Health


def test_the_service_is_live_while_its_loop_turns_whatever_its_problems():
    now = [0.0]
    health = Health(lambda: now[0])
    now[0] = 1000
    assert health.live  # A restore may take long.
    health.turn()
    health.report("Kafka", "It is down.")
    now[0] = 1060
    assert health.live
    now[0] = 1200
    assert not health.live


def test_a_problem_is_logged_once_however_often_it_is_met(caplog):
    health = Health()
    health.started()
    for _ in range(3):
        health.report("Kafka", "It is down.")
    assert (health.problems, caplog.text.count("It is down.")) == (["It is down."], 1)
    health.report("Kafka", None)
    assert health.problems == []
