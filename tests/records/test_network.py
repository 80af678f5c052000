from faultloc.records.network import Bus, Line, Network


def test_a_lines_legs_follow_a_chain_of_tee_points_and_end_at_breakers():
    names = ["A-T", "B-T", "T-U", "C-U", "D-U", "A-B"]
    lines = tuple(Line(name, *name.split("-"), 132.0, 10.0, ()) for name in names)
    network = Network(lines, (Bus("T", junction=True), Bus("U", junction=True)))
    assert [leg.id for leg in network.legs_of("A-T")] == names[:5]
    assert [leg.id for leg in network.legs_of("A-B")] == ["A-B"]
