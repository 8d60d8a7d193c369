def test_place_proposes_new_sites_and_leaves_the_district_alone(leakcore, district):
    before = district.revision
    nodes = leakcore("place", district.folder, "--loggers", 2, "--json").json["nodes"]
    assert len(set(nodes) - {sensor.element for sensor in district.sensors}) == 2
    assert district.revision == before


def test_adopted_sites_become_loggers(leakcore, district):
    outcome = leakcore("place", district.folder, "--loggers", 1, "--allow", "J18, J81", "--rule-out", "J81", "--adopt")
    assert "The mean miss for a leak of 3.0 L/s" in outcome.out
    assert [sensor.element for sensor in district.sensors[6:]] == ["J18"]
