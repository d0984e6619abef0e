from ..coverage_of_totals import coverage


def test_totals_and_contrasts_cover_95_percent():
    result = coverage(1200)
    assert result.joint.between(93.5, 96.5).all()
    assert result.independent["total"] < 70
