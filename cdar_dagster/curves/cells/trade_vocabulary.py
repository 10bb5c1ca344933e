"""Patterns for the terms of trade lists and account statements, in several languages."""

import re
from collections.abc import Sequence

from cdar_dagster.curves.cells import headers
from cdar_dagster.study import Source

_OPENS = "entry|enter|open|opening|in|einstieg|eröffnung|entrée|ouverture|entrada|apertura|abertura|вход|открытия"
_CLOSES = (
    "exit|close|closed|closing|out|ausstieg|schließung|schluss|sortie|clôture|fermeture|salida|cierre|saída|"
    "fechamento|uscita|chiusura|выход|закрытия"
)
_SIDES = (
    "long|short|buy|sell|bought|sold|bot|sld|cover|kauf|verkauf|kaufen|verkaufen|achat|vente|compra|venta|venda|largo|"
    "corto|acquisto|vendita|koop|verkoop|покупка|продажа|买入|卖出|買い?|売り?"
)
_DEPOSITS = (
    "deposits?|contributions?|subscriptions?|inflows?|einzahlung(?:en)?|dépôts?|apports?|dep[óo]sitos?|пополнение"
)
_WITHDRAWALS = "withdrawals?|redemptions?|outflows?|auszahlung(?:en)?|entnahmen?|retraits?|retiros?|снятие"
_MOVES = f"transfers?|withdraw|{_DEPOSITS}|{_WITHDRAWALS}"
_TRANSFER = (
    rf"(?:(?:internal|external|electronic|cash|funds?|bank|wire|ach|account|wallet)[\W_]*)*"
    rf"(?:{_MOVES})(?:[\W_]*(?:in|out|and|{_MOVES}))*|funds?[\W_]*transactions?"
)

# For cells. These are strings, as Polars matches them.
ENTRY = rf"(?i)\b(?:{_OPENS})\b"
EXIT = rf"(?i)\b(?:{_CLOSES})\b"
TRANSFER = rf"(?i)^(?:{_TRANSFER})$"
CASH = rf"(?i)^(?:balance|credit|{_TRANSFER})$"
"""In a trade list. Elsewhere a credit may be a gain."""
MAY_BE_CASH = rf"(?i)(?:\b|_)(?:{_MOVES})(?:\b|_)|^balance$"
STILL_OPEN = r"(?i)^open$"
UNFILLED = r"(?i)^(?:cancell?ed|expired|deleted)$"
SIDE = rf"(?i)^(?:(?:{_SIDES}|{_OPENS}|{_CLOSES})(?:[\W_]+(?:to|limit|stop|position|en|de))*[\W_]*)+$"

# For headers, as `headers.key` gives them. QUANTITY and NOT_MONEY are for headers as written.
SIDE_HEADER = re.compile(r"side|direction|bs|ls|buysell|longshort|marketpos(ition)?|richtung|seite|sens|lado|dirección")
KIND_HEADER = re.compile(
    r"(income|transaction|trans|txn|(cash)?change|cash|entry|activity|operation|record|event|ledger|bill)?(type|kind)"
    r"|operation|action|activity|transaction"
)
TICKET = re.compile(r"(ticket|trade|deal|order|position)(id|no|nr|num|number)?")
SYMBOL = re.compile(
    "|".join(
        [
            *headers.MARKET,
            "(symbol|instrument|inst|contract)(id|name)|item|pair|product|underlying|s[iíy]mbol[eo]|wertpapier|символ",
        ]
    )
)
OPENING = re.compile("entry|enter|open|start|einstieg|eröffn|entrée|ouvert|entrada|ape?rtura|abertura|вход|открыт")
CLOSING = re.compile(
    "exit|clos|ausstieg|schlie|schluss|sortie|clôt|fermet|salida|cierre|saída|fecham|chius|выход|закрыт"
)
NOT_A_CLOSE = re.compile("settle|valut|valuedate|expir|matur|verfall|report|export|import|load|updat|modif")
"""Over a later date that is not the day on which a trade closed."""
DURATION = re.compile("duration|elapsed|hold|held|timein(trade|market|position)|dauer|durée|duración")
BUYING = re.compile("^(buy|bought|purchase|acqui)")
SELLING = re.compile("^(sell|sold|sale)")
_PL = "^(net|gross|closed|reali[sz]ed)?pl($|[^aeiouy]|usd|eur|aud|in|amount|open|after)"  # P/L, and not Platinum
PROFIT = re.compile(f"profit|pnl|{_PL}|gain|result|gewinn|ergebnis|guv|benefici|lucro|прибыль")
REALIZED = re.compile("(?<!un)reali[sz]ed")
RUNNING_TOTAL = re.compile(r"^cum|cumul|kumul|acumul|running|^(balance|saldo|solde|kontostand|баланс)")
EQUITY = re.compile("equity|^nav$|balance|saldo|solde|kontostand|баланс|(portfolio|account|netasset)value|netliq")
QUANTITY = re.compile(r"(?i)\b(shares|ctrts|contracts|qty|quantity|lots)\b")
NOT_MONEY = re.compile(QUANTITY.pattern + "|%|percent|pct|pips|points|ticks|factor|take|target|draw|run-?up")
COST = re.compile(
    r"(total|ib|broker(age)?|exchange|exch|clearing|trading|trade|transaction|exec(ution)?|order|open(ing)?|clos(e|ing)"
    r"|entry|exit|maker|taker|funding|borrow(ing)?|reg(ulatory)?|sec|nfa|routing|platform|liquidation|other|misc)*"
    r"(commissions?|comm|commfee|swaps?|fees?|taxes|charges|kommission|gebühren|"
    r"comisión|comissão|commission[ei]|prowizja|frais|комиссия|своп|手续费|手数料)"
    r"(paid|amount|(and)?fees)?(usd[tc]?|eur)?"
)
COST_IN_REALIZED = re.compile("^(commfee|ibcommission)$")
"""Interactive Brokers' headers. Its realized P&L is after these costs."""
SWAP = re.compile("swap|своп")
FUNDING = re.compile("funding")
CURRENCY_HEADER = re.compile(
    "currency|^ccy$|währung|devise|moneda|валюта|^(settle(ment)?|margin|collateral|pnl|profit|income)(coin|asset|ccy)$"
)
COIN_HEADER = re.compile("asset|coin|token")
"""Over what was traded, or else over what it was paid in."""
DETAIL_LEVEL = re.compile(r"(?i)(closed|open|tax)?[\W_]*(order|trade|execution|fill|lot|summary|detail)s?")
WITHDRAWAL = re.compile(rf"(?:{_WITHDRAWALS})(?:usd|eur|gbp|chf)?")
CASH_FLOW = re.compile(
    rf"(?:net|external|capital|cash)*"
    rf"(?:(?:{_DEPOSITS}|{_WITHDRAWALS}|transfers?|flows?)(?:and|or|und|et|y)?)+(?:usd|eur|gbp|chf)?"
)


def kind_under(label: str) -> str | None:
    """What a header says that its column holds: a choice of the setting `values`, "other", or None if it is silent."""
    key = headers.key(label)
    if not NOT_MONEY.search(label):
        if PROFIT.search(key):
            return "cumulative-pnl" if RUNNING_TOTAL.search(key) else "pnl"
        if EQUITY.search(key):
            return "equity"
    if TICKET.fullmatch(key) or COST.fullmatch(key) or QUANTITY.search(label) or key in ("volume", "size"):
        return "other"
    return "prices" if "price" in key else None


def value_columns(labels: Sequence[str | None], source: Source) -> list[int]:
    """The columns that the user named or, if none, those that are headed as the kind of values to read."""

    def is_wanted(label: str) -> bool:
        if source.columns:
            return any(headers.same(label, name) for name in source.columns)
        return kind_under(label) == source.values

    return [column for column, label in enumerate(labels) if label and is_wanted(label)]
