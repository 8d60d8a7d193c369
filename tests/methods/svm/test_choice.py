from leakcore.methods.svm.choice import Choice, field_rule, paper_rule

# Hashemipour et al. (2023), for 3 to 7 zones.
PUBLISHED = {"linear": (99.18, 97.54, 98.99, 98.54, 95.99), "rbf": (99.27, 97.17, 98.63, 97.99, 95.81)}


def table(percents):
    return {Choice(kernel, zones): p / 100 for kernel, row in percents.items() for zones, p in enumerate(row, 3)}


def test_the_papers_rule_on_the_papers_table_picks_five_zones_and_the_linear_kernel():
    assert paper_rule(table(PUBLISHED)) == Choice("linear", 5)


def test_the_papers_rule_picks_nothing_when_nothing_rounds_to_99():
    assert paper_rule(table({"linear": (98.94, 97)})) is None


def test_the_recommendation_is_the_most_zones_that_are_right_nine_times_in_ten():
    assert field_rule(table({"linear": (99, 93, 88), "rbf": (99, 95, 89.9)})) == Choice("rbf", 4)


def test_a_simpler_kernel_is_preferred_when_it_is_as_good():
    assert field_rule(table({"linear": (99, 94.8), "rbf": (99, 95)})) == Choice("linear", 4)


def test_with_poor_loggers_the_most_accurate_structure_is_recommended():
    assert field_rule(table({"linear": (70, 60), "rbf": (75, 61)})) == Choice("rbf", 3)
