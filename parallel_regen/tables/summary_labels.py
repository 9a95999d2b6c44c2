"""The labels that people and spreadsheets give to a row that summarises others."""

from __future__ import annotations

import re

_TOTAL = (
    r"(?:(?:sub|grand|overall)[- ]?)?(?:totals?|sums?)|(?:zwischen|gesamt)?(?:summe|ergebnis)|(?:ins)?gesamt"
    r"|(?:sous-)?total(?: général| general| geral)?|somme|suma|soma|totale|totaal|totalt|summa|razem|celkem|toplam"
    r"|合計|合计|总计|総計|小計|합계|итого|всего"
)
_STATISTIC = (
    r"(?:(?:grand|overall) )?(?:means?|averages?|avg)|median|std|st(?:an)?d?(?:ard)?\.? ?(?:dev(?:iation)?|err(?:or)?)"
    r"|sd|variance|mittelwert|durchschnitt|moyenne|promedio|平均|среднее"
)
_VAGUE = r"all|overall|count|n|min(?:imum)?|max(?:imum)?|var|se|sem|[257][05]%"


def _alone(words: str) -> re.Pattern[str]:
    return re.compile(rf"\W*(?:{words})(?:\s*\(.*\))?\W*", re.IGNORECASE)


TOTAL = _alone(_TOTAL)  # `Total`, `Grand total:`
STATISTIC = _alone(f"{_TOTAL}|{_STATISTIC}")  # also `Mean`, `Std. dev.`
BARE = _alone(f"{_TOTAL}|{_STATISTIC}|{_VAGUE}")  # also `max` and `all`, which as often name a scenario
_WITHIN = re.compile(rf"(?<![^\W_])(?:{_TOTAL}|{_STATISTIC})(?![^\W_])", re.IGNORECASE)


def names_a_statistic(text: str) -> bool:
    """As `8 Average` does, but also `mean_wait`."""
    return len(text) <= 100 and bool(_WITHIN.search(text))


def is_mentioned(text: str) -> bool:
    return names_a_statistic(text) or bool(BARE.fullmatch(text))
