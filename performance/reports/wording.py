"""The words of the report: the page's own, from one table, and the analyst's."""

import csv
import datetime
import functools
import re
from collections.abc import Collection, Mapping, Sequence
from importlib import resources
from typing import Any

from mps.core.errors import InputError, check_known, did_you_mean, refusal, warn
from performance.metrics.scores import Metric
from performance.plots.appearance import shown

_BLANK = re.compile(r"\{(\w+)(:g)?\}")


@functools.cache
def _languages() -> dict[str, dict[str, str]]:
    table = resources.files("performance.reports") / "wording.tsv"
    lines = table.read_text(encoding="utf-8").splitlines()
    (_, *languages), *rows = csv.reader(lines, delimiter="\t", quoting=csv.QUOTE_NONE)
    return {name: {row[0]: row[at] for row in rows} for at, name in enumerate(languages, 1)}


def report_text(language: str = "en") -> dict[str, str]:
    """Every phrase of the report, by key. Give any of them, changed, to `report` as `text`.

    Args:
        language: "en", "es" or "fr". The Spanish and French are model-translated.

    Example:
        >>> performance.report_text("es")["warnings_heading"]
        'Advertencias'
    """
    if not isinstance(language, str) or language not in _languages():
        hint = " For another, give its phrases as text."
        raise refusal(language, "language", f"one of {', '.join(_languages())}", hint)
    return dict(_languages()[language])


class Wording:
    """The page's phrases in one language, with a user's changes. Call it for a filled-in phrase."""

    def __init__(self, language: str = "en", text: Mapping[str, str] | None = None) -> None:
        self.phrases = report_text(language)
        self._keys = {phrase: key for key, phrase in report_text().items()}
        for key, phrase in _texts_by_name(text, "text").items():
            check_known([key], self.phrases, "The report has no phrase", " See report_text().")
            known = _BLANK.findall(self.phrases[key])
            for name, _ in set(_BLANK.findall(phrase)) - set(known):
                raise InputError(
                    f"The phrase {key} has nothing to put in {{{name}}}. "
                    f"It stands for: {self.phrases[key]}"
                )
            self.phrases[key] = phrase

    def __call__(self, key: str, /, **values: Any) -> str:
        return _BLANK.sub(lambda blank: str(values.get(blank[1], blank[0])), self.phrases[key])

    def localised(self, number: str) -> str:
        """A number's text with this language's decimal and thousands marks."""
        marks = {".": self("decimal_mark"), ",": self("thousands_mark")}
        return self("no_value") if number == "n/a" else number.translate(str.maketrans(marks))

    def shown(self, value: float, probability: bool = False, limit: float | None = None) -> str:
        return self.localised(shown(value, probability, limit))

    def caption(self, metric: Metric) -> str:
        """A metric's definition; in this language, if the table has its English."""
        caption = metric.caption_in(lambda text: self.phrases.get(self._keys.get(text, ""), text))
        return re.sub(r"(?<=\d)\.(?=\d)", lambda _: self("decimal_mark"), caption)


class Preface:
    """What the analyst says of a study, from the arguments of `report`."""

    def __init__(
        self,
        title: Any = None,
        authors: Any = (),
        date: Any = None,
        objectives: Any = (),
        descriptions: Any = None,
    ) -> None:
        if not isinstance(date, str | int | datetime.date | None):
            raise refusal(date, "date", "text or a date")
        self.title, self.date = str(title or ""), str(date or "")
        self.authors = _texts(authors, "authors")
        self.objectives = _texts(objectives, "objectives")
        self.descriptions = _texts_by_name(descriptions, "descriptions")

    def check_names(self, known: Collection[str]) -> None:
        """Warn, and no more: the sentences of a whole study may serve a part of it."""
        for name in self.descriptions.keys() - set(known):
            warn(
                f"The description of {name!r} is left out, as no MP, scenario, metric or stock "
                f"here has that name.{did_you_mean(name, known)}"
            )


def _texts(given: Any, name: str) -> list[str]:
    listed = [given] if isinstance(given, str) else given or []
    if not isinstance(listed, Sequence) or not all(isinstance(each, str) for each in listed):
        raise InputError(f"{name} is {given!r:.60}; it must be text, or a list of texts.")
    return list(listed)


def _texts_by_name(given: Any, name: str) -> dict[str, str]:
    given = {} if given is None else given
    if not isinstance(given, Mapping) or not all(isinstance(each, str) for each in given.values()):
        raise InputError(f"{name} is {given!r:.60}; it must be a table of names and their texts.")
    return {str(key): each for key, each in given.items()}
