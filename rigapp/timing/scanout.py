"""A monitor draws from the top down, so the stimulus and the sync patch light up at different times."""


def scanout_s(
    row_px: float, patch_row_px: float, height_px: int, refresh_hz: float, blanking: float
) -> float:
    """Seconds from light at the patch to light at `row_px`, in one frame; negative above the patch.

    Rows count from 0 at the top. `blanking` is the fraction of a refresh in which no row is drawn:

        (row_px - patch_row_px) / height_px * (1 - blanking) / refresh_hz
    """
    return (row_px - patch_row_px) / height_px * (1 - blanking) / refresh_hz
