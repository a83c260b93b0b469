import random

import pytest

from lfn_core.study.link import PAGE_OPTIONS, PageState
from lfn_core.study.settings import Settings

DEFAULT = PageState.from_link("")[0]


def test_the_page_opens_on_the_papers_setting():
    assert DEFAULT.settings == Settings()
    assert DEFAULT.link == "?flow=driven-vortex&epsilon=0.2&tau=2&boxes=200&cutoff=3"


@pytest.mark.parametrize("seed", range(20))
def test_any_state_survives_its_link(seed):
    rng, values = random.Random(seed), {}
    for name, option in PAGE_OPTIONS.items():
        choices = list(option.words.values())
        if span := option.page_span or option.span:
            number = rng.uniform(span.low, span.high)
            choices.append(number // span.grain * span.grain if span.grain else number)
        values[name] = rng.choice(choices)
    assert PageState.from_link(PageState(values).link) == (PageState(values), [])


def test_mangled_link_keeps_what_is_good_and_names_the_rest():
    link = "?epsilon=nan&tau=1.5&boxes=9999&cutoff=inf&left=%FF&colour=red&seed=1&seed=2&A="
    state, problems = PageState.from_link(link)
    assert state.settings == Settings(tau=1.5, cutoff=None, seed=1)
    for name, problem in zip(
        ["epsilon", "boxes", "left", "colour", "seed", "A"], problems, strict=True
    ):
        assert name in problem


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("epsilon", " 0,35 ", 0.35),
        ("epsilon", ".5", 0.5),
        ("epsilon", "1E-2", 0.01),
        ("B", "−3", -3),
        ("boxes", "120.0", 120),
        ("cutoff", "∞", None),
        ("alpha", "Uniform", None),
        ("alpha", None, 0.1),
    ],
)
def test_values_as_people_type_them(name, text, value):
    state, problems = DEFAULT.edited({name: text})
    assert (state.values[name], problems) == (value, {})


@pytest.mark.parametrize(
    ("name", "text"),
    [
        *(("epsilon", text) for text in ("", "nan", "inf", "1e999", "1.01", "-1", "0_1", "1+0")),
        *(("tau", text) for text in ("0", "0.7", "8.5")),
        *(("boxes", text) for text in ("2", "20.5", "401", "9" * 5000)),
        *(("cutoff", text) for text in ("0", "31", "-inf")),
        ("particles", "1,000"),
    ],
)
def test_a_bad_value_is_explained_and_changes_nothing(name, text):
    state, problems = DEFAULT.edited({name: text})
    assert state == DEFAULT
    assert problems[name].startswith("Must be a ")
    assert len(problems[name]) < 120
