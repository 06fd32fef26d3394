from station.alerts.faults import Faults


def test_a_fault_that_ends_names_its_cause_and_not_its_cure():
    faults = Faults()
    faults.update(0, "disk", "The card has 1.5 MB free. Delete something.")
    (ended,) = faults.update(1, "disk", None)
    assert (ended.state, ended.message) == ("cleared", "No longer the case: The card has 1.5 MB free.")
