import gzip
import pickle

import numpy as np
import pytest

from wfst import InputError, LimitError, Scores
from wfst.formats.score_layouts import emission_spec
from wfst.formats.scores import load_scores, score_files, write_scores


def table(frames, columns):
    return np.random.default_rng(frames).normal(-3, 1, (frames, columns)).astype(np.float32)


def test_every_container_gives_the_same_reads(tmp_path):
    first, second = table(3, 40), table(3, 40) - 1
    both = np.asfortranarray(np.vstack([first, second]))
    np.savez_compressed(tmp_path / "flat.npz", scores=both, offsets=[0, 3, 6], oligo=[1, 2])
    np.savez(tmp_path / "named.npz", x=first, y=second)
    np.save(tmp_path / "stack.npy", np.stack([first, second]))
    (tmp_path / "run").mkdir()
    first.astype("<f4").tofile(tmp_path / "run/a.post")
    np.save(tmp_path / "run/b.npy", second.astype(">f8"))
    for name, names in {"flat.npz": "01", "named.npz": "xy", "stack.npy": "01", "run": "ab"}.items():
        found = load_scores(tmp_path / name)
        assert (found.table.tolist(), found.offsets.tolist(), found.names) == (
            both.tolist(),
            [0, 3, 6],
            list(names),
        )


def test_written_scores_are_read_back_and_known_by_content(tmp_path):
    scores = Scores(table(5, 25), np.array([0, 2, 5]), ["one", "two"])
    write_scores(tmp_path / "scores", scores)
    assert score_files(tmp_path / "scores") == [tmp_path / "scores"]
    found = load_scores(tmp_path / "scores")
    assert found.names == ["one", "two"] and (found.table == scores.table.astype(np.float16)).all()


def test_columns_tell_the_layout():
    specs = ["flip-flop", "scrappie", "ctc", "ctc-crf:k=1", "ctc-crf:k=3", "ctc-crf:k=5"]
    assert list(map(emission_spec, (40, 25, 5, 20, 320, 5120))) == specs


def test_ctc_probabilities_and_a_last_blank_become_logs_with_the_blank_first(tmp_path):
    chances = np.array([[0.1, 0.2, 0.3, 0.4, 0.0]])
    np.save(tmp_path / "a.npy", chances)
    np.testing.assert_allclose(np.exp(load_scores(tmp_path / "a.npy").table), chances, rtol=1e-6)
    moved = np.exp(load_scores(tmp_path / "a.npy", "ctc:blank=last").table)
    np.testing.assert_allclose(moved, [[0, 0.1, 0.2, 0.3, 0.4]], rtol=1e-6)


def test_compact_ctc_crf_gets_its_stays(tmp_path):
    table(3, 64).tofile(tmp_path / "a.post")
    found = load_scores(tmp_path / "a.post", "ctc-crf:k=2,compact=true,stay=1.5").table.reshape(3, 16, 5)
    assert (found[..., 0] == 1.5).all() and (found[..., 1:].reshape(3, 64) == table(3, 64)).all()


def test_bad_scores_are_named(tmp_path):
    np.save(tmp_path / "odd.npy", table(3, 33))
    np.save(tmp_path / "whole.npy", np.ones((3, 40), int))
    np.savez(tmp_path / "offsets.npz", scores=table(3, 40), offsets=[0, 9])
    (tmp_path / "cut.post").write_bytes(bytes(170))
    for name, cause in {
        "odd.npy": "33 columns fit no known layout",
        "whole.npy": "scores must be floats",
        "offsets.npz": "offsets must rise",
        "cut.post": "truncated: 170 bytes",
    }.items():
        with pytest.raises(InputError, match=f"{name}: {cause}"):
            load_scores(tmp_path / name)
    with pytest.raises(InputError, match="33 columns, but the layout scrappie has 25"):
        load_scores(tmp_path / "odd.npy", "scrappie")


@pytest.mark.parametrize(("name", "save"), [("a.npy", np.save), ("a.npz", np.savez_compressed)])
def test_a_file_cut_anywhere_is_named(tmp_path, name, save):
    save(tmp_path / name, table(2, 5))
    content = (tmp_path / name).read_bytes()
    for size in range(len(content)):
        (tmp_path / name).write_bytes(content[:size])
        with pytest.raises(InputError, match=f"{name}: truncated"):
            load_scores(tmp_path / name)


def test_a_header_that_promises_too_much_meets_the_limit(tmp_path):
    with (tmp_path / "a.npy").open("wb") as stream:
        np.lib.format.write_array_header_1_0(
            stream, {"descr": "<f4", "fortran_order": False, "shape": (10**11, 40)}
        )
    with pytest.raises(LimitError, match="decode fewer reads"):
        load_scores(tmp_path / "a.npy")


def test_nan_is_placed_or_its_read_skipped(tmp_path):
    scores, skipped = table(6, 40), []
    scores[4, 7] = np.nan
    np.savez(tmp_path / "a.npz", scores=scores, offsets=[0, 2, 5, 6])
    with pytest.raises(InputError, match=r"a\.npz, read 1, frame 2, column 7: the score is NaN"):
        load_scores(tmp_path / "a.npz")
    assert load_scores(tmp_path / "a.npz", on_bad=skipped.append).names == ["0", "2"] and len(skipped) == 1


def test_large_scores_keep_their_differences_when_written(tmp_path):
    scores = Scores(table(5, 40) - 1000, np.array([0, 5]))
    write_scores(tmp_path / "a.npz", scores)
    assert (load_scores(tmp_path / "a.npz").table == scores.table).all()


def test_a_damaged_download_is_skipped_but_a_missing_file_is_not(tmp_path):
    table(3, 40).tofile(tmp_path / "a.post")
    (tmp_path / "b.post.gz").write_bytes(gzip.compress(table(3, 40).tobytes())[:-9])
    told = []
    assert (load_scores(tmp_path, on_bad=told.append).names, len(told)) == (["a"], 1)
    with pytest.raises(InputError, match="No such file"):
        load_scores([tmp_path, tmp_path / "absent.npz"], on_bad=told.append)


def test_a_few_bytes_cannot_ask_for_a_billion_empty_reads(tmp_path):
    np.save(tmp_path / "a.npy", np.empty((10**8, 0, 5), np.float32))
    with pytest.raises(LimitError, match="16,777,216 reads"):
        load_scores(tmp_path / "a.npy")


def test_a_pickle_is_never_run(tmp_path):
    class Trap:
        def __reduce__(self):
            return open, (str(tmp_path / "sprung"), "w")

    np.save(tmp_path / "a.npy", np.array([Trap()]))
    np.savez(tmp_path / "b.npz", scores=table(1, 40), offsets=[0, 1], names=np.array([Trap()]))
    (tmp_path / "c.npy").write_bytes(pickle.dumps(Trap()))
    for name in ("a.npy", "b.npz", "c.npy"):
        with pytest.raises(InputError, match=name):
            load_scores(tmp_path / name)
    assert not (tmp_path / "sprung").exists()
