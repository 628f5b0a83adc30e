"""The peers on the same workload. This runs in their own environment, and prints JSON."""

import json
import logging
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd


def timed(work, times):
    seconds, result = [], None
    for _ in range(times):
        started = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - started)
    return sorted(seconds)[times // 2], result


def tables(folder):
    prices, quantities, actions = (
        pd.read_csv(Path(folder, f"{name}.csv"), parse_dates=[0])
        for name in ("prices", "quantities", "actions")
    )
    closes = prices.pivot(index="date", columns="ticker", values="close")
    return closes, quantities.pivot(index="date", columns="ticker", values="quantity"), actions


def beacon(folder, times=3):
    from beacon.data import DataFetcher, MarketData, ReferenceData
    from beacon.data.corporate_actions import CorporateActions
    from beacon.index import IndexCalculator, IndexDefinition, MarketCapWeighted

    logging.getLogger("beacon").setLevel(logging.ERROR)
    closes, quantities, actions = tables(folder)
    market = pd.DataFrame(
        {
            "CLOSE": closes.stack(),
            "SHARES_OUTSTANDING": quantities.reindex(closes.index).ffill().stack(),
        }
    )
    names = list(closes.columns)
    listings = pd.DataFrame(
        {
            "IDENTIFIER": names,
            "NAME": names,
            "CURRENCY": "USD",
            "EXCHANGE": "XNYS",
            "DATE_FROM": "2000-01-01",
        }
    )
    paid = pd.DataFrame(
        {
            "IDENTIFIER": actions.ticker,
            "EX_DATE": actions.ex_date,
            "TYPE": "DIVIDEND",
            "VALUE": actions.amount,
        }
    )
    data = DataFetcher(
        MarketData.from_dataframe(market.rename_axis(["DATE", "IDENTIFIER"]).reset_index()),
        ReferenceData.from_dataframe(listings),
        CorporateActions.from_dataframe(paid),
    )
    first, last = (str(day.date()) for day in closes.index[[0, -1]])
    index = IndexDefinition(
        "B",
        "B",
        first,
        1000.0,
        "USD",
        [],
        MarketCapWeighted(),
        "QUARTERLY",
        "XNYS",
        universe_identifiers=names,
        return_type="TOTAL_RETURN",
    )
    seconds, result = timed(lambda: IndexCalculator(index, data).run(first, last), times)
    return {"seconds": seconds, "level": float(result.index_levels.iloc[-1])}


def vectorbt(folder):
    """It has no dividends, so it is given prices that already include them: less work than ours."""
    import vectorbt as vbt

    closes, quantities, actions = tables(folder)
    paid = (
        actions.pivot(index="ex_date", columns="ticker", values="amount")
        .reindex_like(closes)
        .fillna(0)
    )
    adjusted = closes * (1 + paid / closes).cumprod()
    values = quantities * closes.loc[quantities.index]
    weights = values.div(values.sum(axis=1), axis=0).reindex(closes.index)

    def run():
        options = {
            "size_type": "targetpercent",
            "group_by": True,
            "cash_sharing": True,
            "call_seq": "auto",
        }
        return vbt.Portfolio.from_orders(adjusted, weights, init_cash=1000.0, **options).value()

    run()
    seconds, value = timed(run, 5)
    return {"seconds": seconds, "level": float(np.asarray(value)[-1])}


def cotahist(path):
    import b3cotahist

    seconds, frame = timed(lambda: b3cotahist.read_txt(path), 1)
    return {"seconds": seconds, "rows": len(frame)}


if __name__ == "__main__":
    once = partial(beacon, times=1)
    peer = {"beacon": beacon, "beacon-once": once, "vectorbt": vectorbt, "cotahist": cotahist}
    print(json.dumps(peer[sys.argv[1]](sys.argv[2])))
