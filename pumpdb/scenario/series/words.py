"""The words by which a heading says what its column holds, in the languages of the larger power markets."""

import re
from functools import lru_cache

from pumpdb.scenario.series.cells import folded

TIME = re.compile(
    r"\b(?:hour|hr|h\b|he\b|time|clock|period|slot|interval|minute|quarter|mtu|stunde|zeit|uhr|heure|hora|ora\b|uur)"
    r"|时|時"
)
HOUR = re.compile(r"^(?:hours?|hr|h|he|hour ending|stunde|heure|hora|ora|uur)$")
DATE = re.compile(r"\b(?:date|datum|data|fecha|day|dt|dato|tag|jour|dia)\b|date$|日")
YEAR_MONTH_DAY = tuple(map(re.compile, (r"^(?:year|jahr|ano|annee)$", r"^(?:month|monat|mes|mois)$", DATE.pattern)))
START = re.compile(r"start|begin|\b(?:from|von|anfang|debut|inicio|desde|van)\b")
END = re.compile(r"\bend(?:e|s|ing)?\b|(?:hour|interval|period)end|\b(?:until|to|he|bis|fin|hasta|tot)\b")
UTC = re.compile(r"(?:utc|gmt)(?! ?[-+] ?0?[1-9]|/)")
ISSUED = re.compile(r"creat|publi|updat|issued|changed|modif|\brun\b|\btrade\b|auction")
"""When a row was made, and not when it applies."""

MONEY = r"[$€£]|\b(?:eur|euros?|usd|gbp|aud|cad|nzd|chf|dollars?)\b"
SMALL_MONEY = re.compile(r"\b(?:p|c|ct|ore|gr|rp) ?(?:/|per\b)|\b(?:pence|cents?|ct|ore)\b|¢|\([pc]\)")
PRICE = re.compile(r"price|tarif|(?<!gene)rate|cost|preis|prix|precio|preco|prezz|prijs|pris\b|cena|/ ?[km]wh|价|価")
MARKET = re.compile(r"\b(?:lb?mp|rrp|spp|mcp|smp|hoep|pun|spot|day.ahead|settlement|congestion|loss(?:es)?)\b")
LIKE_A_PRICE = re.compile("|".join((PRICE.pattern, MARKET.pattern, MONEY, SMALL_MONEY.pattern)))
QUANTITY = re.compile(r"volum|quantit|demand|\bload|generat|capacit|temp|co2|carbon|flow|[(\[][kmg]wh?[)\]]")

MULTIPLIER = re.compile(r"multipl|fa[ck]tor")
DEMAND = re.compile(rf"{MULTIPLIER.pattern}|demand|pattern|forecast|系数")
FLOW = re.compile(r"%|percent|m3|\bm?l ?/ ?[sdm]|\b(?:[gl]pm|lps|i?mgd|mld|cm[hds]|cfs)\b")
NOT_DEMAND = re.compile(rf"{PRICE.pattern}|temp|rain")

LABEL = re.compile(r"\b(?:id|ptid|version|nbr|code|flag|sequence|geoid|year|month)\b")
"""Numbers that name or count something, and measure nothing."""


def says(heading: str, pattern: re.Pattern[str]) -> bool:
    return bool(pattern.search(spaced(heading)))


@lru_cache(maxsize=1024)
def spaced(heading: str) -> str:
    """A heading as plain words, also where it was written as HourEnding or hour_ending."""
    return folded(re.sub(r"(?<=[a-z])(?=[A-Z])(?!(?<=k)W)|_", " ", heading))
