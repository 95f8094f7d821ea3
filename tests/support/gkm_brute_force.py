"""The paper's household and lender problems, state by state, in double precision and by exhaustive search.

It shares only the grids, the deck and the rule for values between savings nodes with the solver; that rule is tested
against closed forms in numerics/test_savings.py. It handles fixed and adjustable rates.
"""

import itertools

import numpy as np

HOPELESS = -1e25


def lottery(grid, x):
    k = int(np.clip(np.searchsorted(grid, x, side="right") - 1, 0, len(grid) - 2))
    upper = float(np.clip((x - grid[k]) / (grid[k + 1] - grid[k]), 0, 1))
    return (k, 1 - upper), (k + 1, upper)


class BruteForce:
    """After `solve`: owner and lender [age][state, price, income, savings, origin, balance], and renter."""

    def __init__(self, deck, grids, rules, spreads):
        self.deck, self.grids, self.rules, self.spreads = deck, grids, rules, spreads
        self.chain, self.r = np.array(deck.aggregate.transition), np.array(deck.aggregate.short_rate)
        crisis = deck.aggregate.states.index(deck.crisis.state)
        self.weights = self.chain.copy()
        self.weights[np.arange(len(self.r)) != crisis, crisis] *= deck.lender.crisis_state_price
        self.weights /= self.weights.sum(axis=1, keepdims=True)
        bond = np.linalg.matrix_power(self.weights / (1 + self.r)[:, None], 10).sum(axis=1)
        self.bond_yield = 1 - bond**0.1

    def u(self, c):
        gamma, safe = self.deck.preferences.risk_aversion, np.maximum(c, 1e-3)
        value = np.log(safe) if gamma == 1 else safe ** (1 - gamma) / (1 - gamma)
        return np.where(c >= 1e-3, value, HOPELESS * (1 - c))

    def bends(self, outlay, future):
        """By segment: the slope of the future, and the consumption that goes with it at the start and its rise."""
        gamma, width = self.deck.preferences.risk_aversion, np.diff(outlay)
        slope = np.diff(future) / width
        middle = np.maximum(np.maximum(slope, 1e-12) ** (-1 / gamma), 1.01e-3)
        between = np.diff(middle) / np.diff(outlay[:-1] + width / 2)
        below, above = np.append(between[0], between), np.append(between, between[-1])
        limits = [2 * below, 2 * above, (below + above) / 2, min(1.5 / gamma, 1) * middle / width]
        rise = np.maximum(np.min(limits, axis=0), 0)
        curvature = gamma * np.maximum(slope, 0) * rise / middle / 2
        return slope, curvature, np.maximum(middle - rise * width / 2, 1.01e-3), rise

    def save(self, cash, state, grid, future):
        """Try every segment of the grid. Returns value, consumption, future, savings."""
        outlay = grid / (1 + self.r[state])
        width, spare = np.diff(outlay), cash - outlay[:-1]
        slope, curvature, start, rise = self.bends(outlay, future)
        extra = np.clip((spare - start) / (1 + rise), 0, width)
        c, later = spare - extra, future[:-1] + slope * extra + curvature * extra * (width - extra)
        value = self.u(c) + later
        k = value.argmax()
        return value[k], c[k], later[k], (outlay[k] + extra[k]) * (1 + self.r[state])

    def rate(self, state, origin):
        fixed = self.deck.contract.rate == "fixed"
        return (self.bond_yield[origin] if fixed else self.r[state] / (1 + self.r[state])) + self.spreads[origin]

    def expect(self, values, age, state, node, income, probabilities):
        deck, total = self.deck, 0
        pairs = list(zip(*np.nonzero(self.chain), strict=True))
        for following in np.flatnonzero(self.chain[state]):
            draws = np.array(deck.income.transitions[deck.aggregate.income_transition[following]][income])
            if age + 1 >= deck.life.working_years:
                draws = np.eye(len(draws))[income]
            for k, weight in lottery(self.grids.prices, np.exp(self.rules[pairs.index((state, following)), node])):
                total = total + probabilities[state, following] * weight * np.tensordot(draws, values[following, k], 1)
        return total

    def solve(self):
        deck, grids = self.deck, self.grids
        blocks = (len(self.r), len(grids.prices), len(deck.income.log_levels))
        self.owner, self.lender, self.renter = {}, {}, {}
        for age in reversed(range(deck.life.years)):
            self.owner[age] = np.zeros((*blocks, len(grids.savings), len(self.r), len(grids.balances)))
            self.lender[age] = np.zeros_like(self.owner[age])
            self.renter[age] = np.zeros((*blocks, 2, len(grids.renter_savings)))
            for block in np.ndindex(blocks):
                self.solve_block(age, *block)
        return self

    def solve_block(self, age, state, node, income):
        deck, grids, housing, block = self.deck, self.grids, self.deck.housing, (state, node, income)
        price, last = grids.prices[node], age == deck.life.years - 1
        retired_years = max(age + 1 - deck.life.working_years, 0)
        y = np.exp(
            deck.aggregate.log_income[state]
            + deck.income.log_levels[income]
            - deck.income.retirement_drop * (retired_years > 0)
        )
        alpha = deck.preferences.ownership_utility * (1 - deck.preferences.ownership_decline * retired_years)
        if last:
            bequest = deck.preferences.bequest_strength * self.u(grids.renter_savings + deck.preferences.bequest_shift)
            if_renting = [bequest, bequest]
        else:
            beta, sdf = (
                deck.preferences.beta * self.chain,
                self.weights / (1 + self.r + deck.lender.cost_of_capital)[:, None],
            )
            if_owning = self.expect(self.owner[age + 1], age, *block, beta)
            if_renting = self.expect(self.renter[age + 1], age, *block, beta)
            to_lender = self.expect(self.lender[age + 1], age, *block, sdf)

        def after_tax(interest):
            taxable = max(y - interest, 0)
            return y - taxable + deck.tax.level * taxable ** (1 - deck.tax.progressivity)

        def rent(cash, flag):
            """A plan: its value, consumption, the rest of its value, and its gain to the lender."""
            return *self.save(cash + after_tax(0) - housing.rent, state, grids.renter_savings, if_renting[flag])[
                :3
            ], 0.0

        def own(cash, origin, limit, fee=lambda balance: 0.0):
            i, plans = self.rate(state, origin), []
            for balance in [] if last else [*grids.balances[grids.balances < limit], limit]:
                nodes = lottery(grids.balances, balance)
                resources = cash + sum(w * after_tax(i * grids.balances[k]) for k, w in nodes) + (1 - i) * balance
                future = alpha + sum(w * if_owning[:, origin, k] for k, w in nodes)
                *plan, saved = self.save(
                    resources - fee(balance) - housing.upkeep * price, state, grids.savings, future
                )
                loan = np.interp(saved, grids.savings, sum(w * to_lender[:, origin, k] for k, w in nodes))
                plans.append((*plan, loan - (1 - i) * balance))
            return max(plans, default=(100 * HOPELESS, -99.0, 0.0, 0.0))

        def between(plans, grid, cash):
            c, later = (sum(w * plans[k][part] for k, w in lottery(grid, cash)) for part in (1, 2))
            return float(self.u(c) + later)

        def or_default(value, defaulting):
            low, high = deck.default.cost_min, deck.default.cost_max
            cutoff = np.clip(defaulting - value, low, high)
            chance = (cutoff - low) / (high - low)
            return (1 - chance) * value + chance * (defaulting - (low + cutoff) / 2), chance

        payer, cap = housing.move_fixed_cost_payer, deck.credit.ltv_limit[state] * price
        purchase = price * (1 + housing.move_cost_share) + housing.move_fixed_cost * (payer != "seller")
        proceeds = price * (1 - housing.move_cost_share) - housing.move_fixed_cost * (payer != "buyer")
        fees = deck.refinancing
        housed = [max(rent(x, 0), own(x - purchase, state, cap)) for x in grids.cash]
        refinanced = [own(x - cap, state, cap, lambda m: fees.fixed_cost + fees.cost_share * m) for x in grids.cash]
        flagged = [rent(x, 1) for x in grids.renter_savings]
        clean, clears = (
            np.array([between(housed, grids.cash, x) for x in grids.renter_savings]),
            deck.default.flag_clear_probability,
        )
        self.renter[age][block] = (
            clean,
            clears * clean + (1 - clears) * np.array([plan[0] for plan in flagged]),
        )

        zeta, left = 1 if last else housing.move_probability, deck.life.years - age
        for (s, saved), origin, (m, owed) in itertools.product(
            enumerate(grids.savings), range(len(self.r)), enumerate(grids.balances)
        ):
            i = self.rate(state, origin)
            growth = (1 + i / (1 - i)) ** left
            paying, _, _, gain = own(saved - owed, origin, max(owed - owed * i * growth / (growth - 1), 0) / (1 - i))
            refinancing = between(refinanced, grids.cash, saved - owed + cap)
            recovery = (1 - deck.lender.foreclosure_loss) * price
            seized = min(deck.default.recourse * saved, max(owed - recovery, 0))
            defaulting = between(flagged, grids.renter_savings, saved - seized)
            for chance, value, repaid in (
                (zeta, between(housed, grids.cash, saved - owed + proceeds), owed),
                ((1 - zeta) * fees.inertia, paying, owed + gain),
                (
                    (1 - zeta) * (1 - fees.inertia),
                    max(paying, refinancing),
                    owed + gain * (paying >= refinancing),
                ),
            ):
                value, defaults = or_default(value, defaulting)
                self.owner[age][(*block, s, origin, m)] += chance * value
                self.lender[age][(*block, s, origin, m)] += chance * (
                    defaults * (recovery + seized) + (1 - defaults) * repaid
                )
