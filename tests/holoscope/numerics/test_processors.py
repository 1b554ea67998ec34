import pytest

from holoscope.numerics import processors

V1 = "sys/fs/cgroup/cpu/cpu.cfs_{}_us"


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({}, []),
        ({"sys/fs/cgroup/cpu.max": "max 100000"}, []),
        ({"sys/fs/cgroup/cpu.max": "250000 100000"}, [2]),
        ({"proc/self/cgroup": "0::/a/b", "sys/fs/cgroup/a/cpu.max": "300000 100000"}, [3]),
        ({V1.format("quota"): "400000", V1.format("period"): "100000"}, [4]),
        ({V1.format("quota"): "-1", V1.format("period"): "100000"}, []),
    ],
)
def test_a_quota_is_read_from_either_version_of_control_groups(tmp_path, files, expected):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert processors.quotas(tmp_path) == expected


@pytest.mark.parametrize(("quotas", "expected"), [([], 16), ([3, 5], 3), ([0], 1)])
def test_no_more_processors_are_used_than_the_quota_allows(monkeypatch, quotas, expected):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(16), raising=False)
    monkeypatch.setattr(processors, "quotas", lambda _: quotas)
    assert processors.usable_processors() == expected
