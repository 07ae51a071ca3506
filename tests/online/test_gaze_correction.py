from scripts.benchmarks.gaze_correction import map_cells, recorded_eye


def test_following_a_real_eye_restores_a_field_smaller_than_its_wander(shared, tmp_path):
    eye = recorded_eye(shared / "data", tmp_path)
    corrected = map_cells(eye, contingent=True, seconds=220)[-1]
    assert corrected.r >= 0.9
    assert abs(corrected.width - 1) <= 0.15
    assert map_cells(eye, contingent=False, seconds=75)[-1].width > 1.3
