from stream.pipeline.clock import Clock


def hear(clock, times):
    """Let the clock hear one account for each time."""
    clock.observe([f"u{time}" for time in times], list(times))


def test_a_stream_has_reached_the_fifth_highest_time_of_its_last_32_accounts():
    clock = Clock(max_jump=1000)
    hear(clock, range(1, 33))
    assert clock.time == 28


def test_a_run_of_old_events_does_not_turn_the_clock_back():
    clock = Clock(max_jump=1000)
    hear(clock, range(501, 533))
    hear(clock, range(1, 101))
    assert clock.time == 528


def test_falling_idle_after_old_events_does_not_turn_the_clock_back():
    clock = Clock(max_jump=1000, time=528)
    hear(clock, range(1, 6))
    clock.settle()
    assert clock.time == 528
