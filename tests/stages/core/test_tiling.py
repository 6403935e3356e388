import numpy as np
import pytest

from stages.core.tiling import bands, even_spans, spans


@pytest.mark.parametrize(("size", "halo", "alignment"), [(64, 8, 8), (50, 12, 1), (96, 0, 16)])
def test_tiles_cover_any_length_once_within_their_size_and_with_a_halo(size, halo, alignment):
    for length in range(1, 700):
        tiles = spans(length, size, halo, alignment)
        assert [i for tile in tiles for i in range(tile.kept.start, tile.kept.stop)] == [
            *range(length)
        ]
        for seen, kept in tiles:
            assert seen.stop - seen.start <= size and seen.start % alignment == 0
            assert (seen.start, seen.stop) == (
                max(kept.start - halo, 0),
                min(kept.stop + halo, length),
            )


@pytest.mark.parametrize("cut", [bands, even_spans])
@pytest.mark.parametrize("length", [1, 7, 16, 17, 50])
def test_filtering_span_by_span_equals_filtering_the_whole(cut, length):
    def box_sum(values):
        return np.convolve(values, np.ones(5, int))[2:-2]

    values = np.random.default_rng(0).integers(1, 100, length)
    parts = [box_sum(values[span.seen])[span.inner] for span in cut(length, 16, 2)]
    assert np.concatenate(parts).tolist() == box_sum(values).tolist()
    assert max(map(len, parts)) <= 16
