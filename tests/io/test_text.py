import numpy as np
import pytest
from numpy.testing import assert_array_equal

from meshframelets.errors import InputError
from meshframelets.io.text import parse_count, parse_numbers, take_numbers, without_bom


def test_long_text_is_exact_across_chunks():
    values = np.random.default_rng(0).normal(size=50_000)
    text = "\r\n".join(map(repr, values.tolist())).encode()
    assert_array_equal(parse_numbers(text, float, "x"), values)
    taken, end = take_numbers(b"HEAD " + text + b" NEXT 1", 4, len(values), float, "x")
    assert_array_equal(taken, values)
    assert end == 5 + len(text)


def test_dialects():
    text = "1.5D+02 2d-1 1.25-100 +.5 NaN -nan(ind) 1.#QNAN -Infinity 1.#INF00"
    expected = [150, 0.2, 1.25e-100, 0.5, np.nan, np.nan, np.nan, -np.inf, np.inf]
    assert_array_equal(parse_numbers(text, float, "x"), expected)


def test_integers_are_exact():
    assert parse_numbers(f"{2**64 - 1} 1e3 2.0", "u8", "x").tolist() == [2**64 - 1, 1000, 2]
    assert parse_numbers(f"{-(2**63)} {2**53 + 1}", "i8", "x").tolist() == [-(2**63), 2**53 + 1]


def test_blank_text_has_no_numbers():
    assert parse_numbers(" \n\t", float, "x").shape == (0,)


@pytest.mark.parametrize(
    ("word", "dtype"),
    [
        *(
            (word, "f8")
            for word in ["1-2", "1,5", "1.2.3", "1e", "1_0", "0x10", "#", "\0", "\x1c", "é"]
        ),
        *((word, "i4") for word in ["1.5", "nan", "-", "1-2", "2147483648"]),
        ("-1", "u8"),
        (str(2**63), "i8"),
        ("1e39", "f4"),
    ],
)
def test_bad_words_are_refused(word, dtype):
    with pytest.raises(InputError, match="the list holds"):
        parse_numbers(f"1 {word} 2", dtype, "the list")


@pytest.mark.parametrize("count", [4, 10**15])
def test_too_few_numbers(count):
    with pytest.raises(InputError, match="cut short"):
        take_numbers(b"10 20 30   ", 0, count, int, "x")


@pytest.mark.parametrize("word", ["", "-1", "1.0", "²", "1_0", "9" * 19, "9" * 5000])
def test_bad_counts(word):
    with pytest.raises(InputError, match="the size is"):
        parse_count(word, "the size")


def test_cut_utf16():
    with pytest.raises(InputError, match="UTF-16"):
        without_bom("abc".encode("utf-16")[:-1])
