"""Tables as pandas writes them, with and without their labels."""

import numpy as np
import pandas as pd
import pytest

X = np.arange(6) / 6
Y = np.arange(4) / 4
U = np.cos(X) + 10 * Y[:, None] ** 2
PLAIN = pd.DataFrame(U.round(3))
LABELLED = pd.DataFrame(U.round(3), Y, X)
DIALECTS = [{}, {"sep": " "}, {"sep": "\t"}, {"sep": ";", "decimal": ","}]
LABELS = [{}, {"index": False}, {"header": False}, {"index": False, "header": False}, {"index_label": "y"}]


def save(data, name="u.csv", **options):
    data.to_csv(name, **options)
    return name


@pytest.mark.parametrize("dialect", DIALECTS)
@pytest.mark.parametrize("labels", LABELS)
def test_a_frame_is_read_with_any_labels(arrays, dialect, labels):
    for frame in (PLAIN, LABELLED, PLAIN > 2, (PLAIN * 7).astype(int), PLAIN.add_prefix("c")):
        arrays.gives(save(frame, **dialect, **labels), frame.to_numpy(float))


@pytest.mark.parametrize("dialect", DIALECTS)
def test_a_series_is_read_with_its_index_or_its_coordinates(arrays, dialect):
    line = U[1].round(3)
    for series in (pd.Series(line), pd.Series(line, X), pd.Series(line, pd.Index(X, name="x"), name="u")):
        arrays.gives(save(series, **dialect), line)
        arrays.gives(save(series[::-1], header=False, **dialect), line)
    for columns in ({"x": X, "u": line}, {"u": line, "x": X}):
        arrays.gives(save(pd.DataFrame(columns), **dialect), line)
        arrays.gives(save(pd.DataFrame(columns), index=False, **dialect), line)
    arrays.gives(save(pd.Series(line, name="u"), index=False, **dialect), line)
    arrays.gives(save(pd.Series(U[1]), index=False, **dialect), U[1], warning="taken for the header")


@pytest.mark.parametrize("dialect", DIALECTS)
def test_labels_never_make_up_for_a_missing_row_or_column(arrays, dialect):
    for labels in ({}, {"index_label": "y"}, {"header": False}):
        name = save(pd.DataFrame(U[:, 1:]), **dialect, **labels)
        arrays.refuses(name, U.shape, "first column is an index")
    arrays.refuses(save(LABELLED.iloc[:, 1:], **dialect), U.shape, "shape [4, 5]")
    name = save(pd.DataFrame(U[1:]), index=False, **dialect)
    arrays.refuses(name, U.shape, "line 1 numbers the columns")
    for frame in (PLAIN.astype(int), PLAIN, LABELLED):
        _, [warning] = arrays.read(save(frame[1:], index=False, **dialect), U.shape)
        assert "a row short" in warning
        _, [warning] = arrays.read(save(frame.iloc[:, 1:], header=False, **dialect), U.shape)
        assert "a column short" in warning


def test_labels_are_coordinates(arrays):
    expected = U.round(3)
    for frame in (PLAIN[::-1], LABELLED[::-1], LABELLED.iloc[:, ::-1], LABELLED.iloc[::-1, ::-1]):
        arrays.gives(save(frame), expected)
    arrays.gives(save(LABELLED, float_format="%.3f"), expected)
    arrays.gives(save(LABELLED.T, index_label="x"), expected)
    arrays.gives(save(LABELLED.iloc[:, :4].set_axis(Y, axis=1).T, index_label="x"), expected[:, :4])
    arrays.gives(save(LABELLED.set_axis(2 * Y)), expected, warning="along y run from 0 to 1.5")
    arrays.refuses(save(LABELLED.set_axis(Y**2)), U.shape, "not evenly spaced")
    arrays.refuses(save(PLAIN.iloc[[2, 0, 3, 1]]), U.shape, "not evenly spaced")


def test_a_gzipped_table_is_read_in_any_encoding(arrays):
    for encoding in ("utf-8", "utf-8-sig", "utf-16"):
        arrays.gives(save(LABELLED, "u.csv.gz", encoding=encoding), U.round(3))
    np.savetxt("u.txt.gz", np.column_stack([X, U[0]]))
    arrays.gives("u.txt.gz", U[0])
    np.savetxt("u.txt", [X, U[0]])
    arrays.gives("u.txt", U[0])


def test_a_row_or_column_too_many_is_not_taken_for_labels(arrays):
    y = np.arange(5)[:, None] / 4
    for values in (X + 10 * y**2, X + np.sin(2 * np.pi * y)):
        np.savetxt("u.txt", values)
        arrays.refuses("u.txt", (4, 6), "end point is repeated along y")
        np.savetxt("u.txt", values.T)
        arrays.refuses("u.txt", (6, 4), "end point is repeated along x")


def test_joined_frames_are_the_planes_of_a_third_axis(arrays):
    for frame in (PLAIN, LABELLED, PLAIN.add_prefix("c")):
        arrays.gives(save(pd.concat([frame, -frame])), np.stack([frame, -frame]))
