from leakcore.district.folder import create_district


def test_a_town_without_loggers_gets_a_proposal_and_adopts_it(dashboard, districts_folder, town):
    district = create_district(districts_folder / "placement", town)
    dashboard.open("placement", district="placement")
    dashboard.fill("More loggers", "3")
    dashboard.click("Propose sites")
    assert "the share of such leaks that is seen from 0 % to" in dashboard.text()
    assert "Smallest detectable leak, after" in dashboard.text()

    dashboard.click("Adopt these sites")
    assert [sensor.kind for sensor in district.sensors] == ["pressure"] * 3
    assert "with the sensors installed now" in dashboard.text()
