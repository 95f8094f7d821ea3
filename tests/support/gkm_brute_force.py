"""The household's and the lender's problems, loan by loan, in double precision and by exhaustive search.

It shares only the grids, the deck and the rule for values between savings nodes with the solver; that rule is tested
against closed forms in numerics/test_savings.py. It handles fixed and adjustable rates, and every key of housing, of
the life cycle and of docs/loans.md, with exact regimes. Each problem is solved for a whole array of cash at once.
"""

import itertools
from math import comb
from typing import NamedTuple

import numpy as np

HOPELESS = -1e25
VALUE, CONSUMPTION, LATER, GAIN = range(4)
"""The rows of a plan: its value, consumption, the rest of its value, and its gain to the lender."""


def lottery(grid, x):
    if len(grid) == 1:
        return ((0, 1.0),)
    k = np.clip(np.searchsorted(grid, x, side="right") - 1, 0, len(grid) - 2)
    upper = np.clip((x - grid[k]) / (grid[k + 1] - grid[k]), 0, 1)
    return (k, 1 - upper), (k + 1, upper)


def best_of(plans):
    plans = np.array(plans)
    return np.take_along_axis(plans, plans[:, VALUE].argmax(axis=0)[None, None], axis=0)[0]


class Loan(NamedTuple):
    contract: str
    band: int
    origin: int
    left: int | None  # payments, with this year's
    locked_in: int | None  # the state of the last reset
    fixed_year: int | None


class BruteForce:
    """After `solve`: owner and lender [age][loan][state, price, income, savings, size, balance], and renter."""

    def __init__(self, deck, grids, rules, spreads, smooth_tenure=False):
        self.deck, self.grids, self.rules, self.sizes = deck, grids, rules, deck.housing.sizes
        self.chain, self.balances = np.array(deck.aggregate.transition), grids.balances.reshape(len(self.sizes), -1)
        self.states, self.bands = range(len(self.chain)), [0, *(deck.lender.ltv_bands or [99])]
        self.spreads = dict(zip(deck.menu, spreads.reshape(len(deck.menu), len(self.bands) - 1, -1), strict=True))
        self.r, self.inflation = self.by_state(deck.aggregate.short_rate), self.by_state(deck.aggregate.inflation)
        self.weights = self.chain.copy()
        if deck.crisis:
            crisis = deck.aggregate.states.index(deck.crisis.state)
            self.weights[np.arange(len(self.r)) != crisis, crisis] *= deck.lender.crisis_state_price
        self.weights /= self.weights.sum(axis=1, keepdims=True)
        self.smoothing = deck.solver.choice_smoothing
        self.tenure_noise = self.smoothing * (smooth_tenure or deck.stationary)

    def by_state(self, values):
        return np.broadcast_to(np.inf if values is None else values, len(self.chain))

    def u(self, c):
        gamma, safe = self.deck.preferences.risk_aversion, np.maximum(c, 1e-3)
        value = np.log(safe) if gamma == 1 else safe ** (1 - gamma) / (1 - gamma)
        return np.where(c >= 1e-3, value, HOPELESS * (1 - c))

    def utility_scale(self, c):
        return np.maximum(c, 0.2) ** (1 - self.deck.preferences.risk_aversion)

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

    def save(self, cash, state, grid, future, gain):
        """Try every segment of the grid. Returns a plan [row, cash]."""
        outlay = grid / (1 + self.r[state])
        width, spare = np.diff(outlay), cash[:, None] - outlay[:-1]
        slope, curvature, start, rise = self.bends(outlay, future)
        extra = np.clip((spare - start) / (1 + rise), 0, width)
        c, later = spare - extra, future[:-1] + slope * extra + curvature * extra * (width - extra)
        plans = np.array([self.u(c) + later, c, later, np.interp(outlay[:-1] + extra, outlay, gain)])
        return best_of(np.moveaxis(plans, 2, 0))

    # Loans

    def bond_yield(self, years):
        discount = self.weights / ((1 + self.r) * (1 + self.inflation))[:, None]
        return 1 - np.linalg.matrix_power(discount, years).sum(axis=1) ** (1 / years)

    def new_loan(self, name, band, state):
        contract = self.deck.menu[name]
        clock = (state, 0) if contract.reset_years else (None, None)
        return Loan(name, band, state, contract.term and contract.term + 1, *clock)

    def aged(self, loan, state):
        loan = loan._replace(left=loan.left and max(loan.left - 1, 1))
        if loan.fixed_year is None:
            return loan
        if loan.fixed_year + 1 == self.deck.menu[loan.contract].reset_years:
            return loan._replace(fixed_year=0, locked_in=state)
        return loan._replace(fixed_year=loan.fixed_year + 1)

    def all_loans(self):
        offers = itertools.product(self.deck.menu, range(len(self.bands) - 1), self.states)
        found = frontier = {self.new_loan(*offer) for offer in offers}
        while frontier:
            frontier = {self.aged(loan, state) for loan in frontier for state in self.states} - found
            found = found | frontier
        return found

    def rate(self, state, loan):
        contract = self.deck.menu[loan.contract]
        years, when = (10, loan.origin) if contract.rate == "fixed" else (1, state)
        years, when = (contract.reset_years, loan.locked_in) if contract.reset_years else (years, when)
        return self.bond_yield(years)[when] + self.spreads[loan.contract][loan.band, loan.origin]

    def early_charge(self, age, state, loan):
        """Per unit of principal repaid early. The discount is found by paying the loan down, year by year."""
        contract, i = self.deck.menu[loan.contract], self.rate(state, loan)
        left, market = loan.left or self.deck.life.years - age, self.rate(state, self.new_loan(*loan[:2], state))
        if age == self.deck.life.years - 1 or left == 1:
            return 0.0
        fixed = contract.reset_years - loan.fixed_year if contract.reset_years else left
        owed, worth, discount = 1 / (1 - i), 0.0, 1 - market
        for year in range(1, min(fixed, left)):
            payment = owed / sum((1 - i) ** k for k in range(left - year))
            worth, owed, discount = worth + discount * payment, (owed - payment) / (1 - i), discount * (1 - market)
        below_par = max(1 - worth - discount * owed, 0) * (market > i + 1e-9)
        return contract.prepayment_penalty * (loan.fixed_year != 0) - contract.buyback * below_par

    # Between years

    def income_chain(self, following):
        if not (process := self.deck.income.process):
            names = self.by_state(self.deck.aggregate.income_transition)
            return np.array(self.deck.income.transitions[names[following]])
        p, n = (1 + process.persistence) / 2, process.states - 1
        chain = np.zeros((n + 1, n + 1))
        for heads, stay, turn in np.ndindex(n + 1, n + 1, n + 1):
            if stay <= heads and turn <= n - heads:
                ways = comb(heads, stay) * comb(n - heads, turn)
                chain[heads, stay + turn] += ways * p ** (stay + n - heads - turn) * (1 - p) ** (heads - stay + turn)
        return chain

    def foreclose(self, price, saved, size, owed):
        """What the defaulter keeps, and what the lender gets."""
        raised = (1 - self.deck.lender.foreclosure_loss) * price * self.sizes[size]
        if self.deck.lender.recovery_capped and raised > owed:
            return saved + raised - owed, owed + 0 * saved
        seized = np.minimum(self.deck.default.recourse * saved, max(owed - raised, 0))
        return saved - seized, raised + seized

    def proceeds(self, price, size):
        housing = self.deck.housing
        fixed = housing.move_fixed_cost * (housing.move_fixed_cost_payer != "buyer")
        return price * self.sizes[size] * (1 - housing.move_cost_share) - fixed

    def bequest(self, wealth):
        preferences = self.deck.preferences
        return preferences.bequest_strength * self.u(wealth + preferences.bequest_shift) / preferences.beta

    def estates(self, price):
        """[household or lender, savings, size, balance]"""
        saved, values = self.grids.savings, np.zeros((2, self.grids.savings.size, *self.balances.shape))
        for (size, m), owed in np.ndenumerate(self.balances):
            equity = self.proceeds(price, size) - owed
            left, repaid = (saved + equity, owed) if equity >= 0 else self.foreclose(price, saved, size, owed)
            values[0, :, size, m], values[1, :, size, m] = self.bequest(left), repaid
        return values

    def shocked(self, values):
        """[savings, size, balance] before the house steps up or down."""
        before, chance = values.copy(), self.deck.housing.shock_probability
        for size, other in itertools.permutations(range(len(self.sizes)), 2):
            if abs(size - other) == 1:
                stepped = sum(w * values[:, other, k] for k, w in lottery(self.balances[other], self.balances[size]))
                before[:, size] += chance * (stepped - values[:, size])
        return before

    def expect(self, values_in, if_dead, age, state, node, income, probabilities):
        """`values_in(next state)` is [price, income, ...], and `if_dead(price node)` is [...]."""
        life, total = self.deck.life, 0
        survival = np.broadcast_to(1 if life.survival is None else life.survival, life.years - 1)[age]
        pairs = list(zip(*np.nonzero(self.chain), strict=True))
        for following in np.flatnonzero(self.chain[state]):
            draws = self.income_chain(following)[income]
            draws = np.eye(len(draws))[income] if age + 1 >= life.working_years else draws
            for k, weight in lottery(self.grids.prices, np.exp(self.rules[pairs.index((state, following)), node])):
                later = survival * np.tensordot(draws, values_in(following)[k], 1) + (1 - survival) * if_dead(k)
                total = total + probabilities[state, following] * weight * later
        return total

    def solve(self):
        deck, grids = self.deck, self.grids
        blocks, self.loans = (len(self.r), len(grids.prices), len(deck.income.levels)), self.all_loans()
        self.owner, self.lender, self.renter = {}, {}, {}
        self.dead = [self.estates(price) for price in grids.prices]
        for age in reversed(range(deck.life.years)):
            for values in (self.owner, self.lender):
                values[age] = {
                    loan: np.zeros((*blocks, grids.savings.size, *self.balances.shape)) for loan in self.loans
                }
            self.renter[age] = np.zeros((*blocks, 2, len(grids.renter_savings)))
            for block in np.ndindex(blocks):
                _Year(self, age, *block).solve()
        return self


class _Year:
    """One age, aggregate state, price and income."""

    def __init__(self, model, age, state, node, income):
        self.model, self.age, self.state, self.block, deck = model, age, state, (state, node, income), model.deck
        self.deck, self.grids, self.price, self.last = (
            deck,
            model.grids,
            model.grids.prices[node],
            age == deck.life.years - 1,
        )
        retired_years, profile = max(age + 1 - deck.life.working_years, 0), deck.income.log_profile or [0]
        own = deck.income.levels[income] + profile[min(age, len(profile) - 1)]
        self.y = np.exp(
            model.by_state(deck.aggregate.log_income)[state] + own - deck.income.retirement_drop * (retired_years > 0)
        )
        alpha = deck.preferences.ownership_utility * (1 - deck.preferences.ownership_decline * retired_years)
        self.alpha = [alpha + deck.preferences.size_weight * (model.u(size) - model.u(1.0)) for size in model.sizes]
        self.rates, self.growth = {loan: model.rate(state, loan) for loan in model.loans}, 1 + model.inflation[state]

        bequest, beta = model.bequest(self.grids.renter_savings), deck.preferences.beta * model.chain
        if self.last:
            self.if_renting = [deck.preferences.beta * bequest] * 2
            return
        self.if_renting = model.expect(lambda s: model.renter[age + 1][s], lambda _: bequest, age, *self.block, beta)
        self.if_owning, self.to_lender = {}, {}
        for loan in model.loans:
            funds = 1 + model.r + deck.lender.cost_of_capital + deck.menu[loan.contract].funding_spread
            self.if_owning[loan] = self.later(model.owner, 0, loan, beta)
            self.to_lender[loan] = self.later(model.lender, 1, loan, model.weights / funds[:, None])

    def later(self, values, kind, loan, discounts):
        model, following = self.model, values[self.age + 1]
        return model.shocked(
            model.expect(
                lambda s: following[model.aged(loan, s)][s],
                lambda k: model.dead[k][kind],
                self.age,
                *self.block,
                discounts,
            )
        )

    def after_tax(self, interest):
        taxable = max(self.y - interest * self.deck.tax.deduct_interest, 0)
        gift = self.deck.income.entry_gift * self.y * (self.age == 0)
        return gift + self.y - taxable + self.deck.tax.level * taxable ** (1 - self.deck.tax.progressivity)

    def rent(self, cash, flag):
        grid = self.grids.renter_savings
        return self.model.save(
            cash + self.after_tax(0) - self.deck.housing.rent, self.state, grid, self.if_renting[flag], 0 * grid
        )

    def own(self, cash, size, balance, loans):
        """End the year owing `balance`, under `loans` with their shares. The gain is that on the first."""
        if self.last:
            return np.outer([100 * HOPELESS, -99, 0, 0], np.ones(cash.size))
        nodes, future, gains = lottery(self.model.balances[size], balance), self.alpha[size], []
        cash = cash - self.deck.housing.upkeep * self.price * self.model.sizes[size]
        for loan, share in loans:
            i, owed = self.rates[loan], self.growth * self.model.balances[size]
            cash = cash + share * sum(w * (self.after_tax(i * owed[k]) + (1 - i) * owed[k]) for k, w in nodes)
            future = future + share * sum(w * self.if_owning[loan][:, size, k] for k, w in nodes)
            gains.append(share * sum(w * (self.to_lender[loan][:, size, k] - (1 - i) * owed[k]) for k, w in nodes))
        return self.model.save(cash, self.state, self.grids.savings, future, gains[0])

    def offers(self, name, size):
        """Each band's new loan, with the least and the most that it lends."""
        model, credit, value = self.model, self.deck.credit, self.price * self.model.sizes[size]
        ltv, pti, lti = (
            model.by_state(limit)[self.state] for limit in (credit.ltv_limit, credit.pti_limit, credit.lti_limit)
        )
        for band, (low, high) in enumerate(itertools.pairwise(model.bands)):
            loan = model.new_loan(name, band, self.state)
            payments = max((loan.left or self.deck.life.years - self.age) - 1, 1)
            annuity = sum((1 - self.rates[loan] - credit.pti_stress) ** k for k in range(payments))
            most = min(
                min(ltv, high, self.deck.menu[name].ltv_limit or 9) * value, pti * self.y * annuity, lti * self.y
            )
            if most > low * value * (1 + 1e-9):
                yield loan, low * value if band else -1, most

    def borrow(self, cash, name, size, fee):
        grid = self.model.balances[size]
        return best_of(
            [
                self.own(cash - fee(balance), size, balance, [(loan, 1)])
                for loan, least, most in self.offers(name, size)
                for balance in [*grid[(grid > least) & (grid < most)], most]
            ]
        )

    def purchase(self, size):
        housing = self.deck.housing
        fixed = housing.move_fixed_cost * (housing.move_fixed_cost_payer != "seller")
        return self.price * self.model.sizes[size] * (1 + housing.move_cost_share) + fixed

    def settle(self, renting, by_size):
        """Consumption and the rest of the value, after choosing among contracts, then sizes, then tenures."""
        model = self.model
        best = best_of([*renting, *itertools.chain(*by_size)])

        def pick(plans, noise):
            values = np.array(plans)[:, VALUE]
            gap = (values.max(axis=0) - values) / np.maximum(model.utility_scale(best[CONSUMPTION]) * noise, 1e-20)
            weights = np.exp(-gap) * (gap < 14)
            return (np.array(plans) * (weights / weights.sum(axis=0))[:, None]).sum(axis=0)

        sizes = [pick(plans, model.smoothing) for plans in by_size]
        value, c = pick([*renting, pick(sizes, model.tenure_noise)], model.tenure_noise)[:2]
        if taste := self.deck.housing.tenure_taste:  # one multinomial logit
            plans = np.array([*renting, *sizes])
            weights = np.exp((plans[:, VALUE] - plans[:, VALUE].max(axis=0)) / taste)
            value = plans[:, VALUE].max(axis=0) + taste * np.log(weights.sum(axis=0))
            c = np.average(plans[:, CONSUMPTION], axis=0, weights=weights)
        return c, np.where(best[VALUE] > HOPELESS / 10, value - model.u(c), best[LATER])

    def between(self, table, grid, cash):
        c, later = (sum(w * part[k] for k, w in lottery(grid, cash)) for part in table)
        return self.model.u(c) + later, c

    def or_default(self, value, defaulting):
        low, high = self.deck.default.cost_min, self.deck.default.cost_max
        cutoff = np.clip(defaulting - value, low, high)
        chance = (cutoff - low) / (high - low)
        return (1 - chance) * value + chance * (defaulting - (low + cutoff) / 2), chance

    def or_move(self, staying, moving, c):
        housing = self.deck.housing
        if not housing.may_sell:
            return staying, 0
        scale = housing.move_taste or np.maximum(self.model.utility_scale(c) * self.model.tenure_noise, 1e-20)
        moving = moving - housing.move_reluctance
        gap = np.clip((moving - staying) / scale, -40, 40)
        return np.maximum(staying, moving) + scale * np.log1p(np.exp(-np.abs(gap))), 1 / (1 + np.exp(-gap))

    def ports(self, cash, loan, scheduled, charge):
        """Plans for keeping the loan in a new house, whose gain counts any charge."""
        for size in range(len(self.model.sizes) * self.deck.menu[loan.contract].portable * (scheduled > 0)):
            new, _, most = max(self.offers(loan.contract, size), key=lambda offer: offer[2])
            for balance in (
                {min(scheduled, most), most} if self.rates[loan] < self.rates[new] - 1e-6 or charge > 0 else ()
            ):
                kept, paid = min(scheduled / balance, 1), charge * max(scheduled - balance, 0)
                plan = self.own(cash - self.purchase(size) - paid, size, balance, [(loan, kept), (new, 1 - kept)])
                yield size, plan + paid * np.eye(4)[GAIN][:, None]

    def with_tastes(self, ports, renting, payoff_charge):
        """One plan that stands for the logit over the sizes and renting."""
        if not ports:
            return []
        by_size = [best_of([plan for its, plan in ports if its == size]) for size in dict(ports)]
        plans, taste = np.array([*by_size, [*renting, 0 * renting[0], payoff_charge]]), self.deck.housing.tenure_taste
        weights = np.exp((plans[:, VALUE] - plans[:, VALUE].max(axis=0)) / taste)
        mean = (plans * (weights / weights.sum(axis=0))[:, None]).sum(axis=0)
        mean[VALUE] = plans[:, VALUE].max(axis=0) + taste * np.log(weights.sum(axis=0))
        return [mean]

    def solve(self):
        model, deck, grids, fees, sizes = (
            self.model,
            self.deck,
            self.grids,
            self.deck.refinancing,
            range(len(self.model.sizes)),
        )
        cap = [model.by_state(deck.credit.ltv_limit)[self.state] * self.price * size for size in model.sizes]
        buying = [
            [self.borrow(grids.cash - self.purchase(z), name, z, lambda _: 0) for name in deck.menu] for z in sizes
        ]
        renters = self.rent(grids.cash, 0)
        housed = self.settle([renters], buying)
        refinanced = [
            self.settle(
                [],
                [
                    [
                        self.borrow(grids.cash - cap[z], name, z, lambda m: fees.fixed_cost + fees.cost_share * m)
                        for name in deck.menu
                    ]
                ],
            )
            for z in sizes
        ]
        flagged, clears = self.rent(grids.renter_savings, 1), deck.default.flag_clear_probability
        clean = self.between(housed, grids.cash, grids.renter_savings)[0]
        model.renter[self.age][self.block] = clean, clears * clean + (1 - clears) * flagged[VALUE]

        zeta, saved = 1 if self.last else deck.housing.move_probability, grids.savings
        for loan in model.loans:
            i, left = self.rates[loan], loan.left or deck.life.years - self.age
            kept = (1 - 1 / sum((1 - i) ** k for k in range(left))) / (1 - i) / self.growth
            charge = model.early_charge(self.age, self.state, loan) * (1 - i) * self.growth
            for (size, m), owed in np.ndenumerate(model.balances):
                grid, scheduled, plans = model.balances[size], kept * owed, []
                for balance in [*grid[grid < scheduled], scheduled]:
                    paid = charge * (scheduled - balance)
                    plans.append(
                        self.own(saved - owed - paid, size, balance, [(loan, 1)]) + paid * np.eye(4)[GAIN][:, None]
                    )
                paying, payoff = best_of(plans), owed + charge * scheduled
                refinancing = self.between(refinanced[size], grids.cash, saved - payoff + cap[size])[0]
                moving, c = self.between(housed, grids.cash, saved - payoff + model.proceeds(self.price, size))
                ports = list(self.ports(saved - owed + model.proceeds(self.price, size), loan, scheduled, charge))
                if deck.housing.tenure_taste:
                    cash = saved - payoff + model.proceeds(self.price, size)
                    renting = self.between(renters[[CONSUMPTION, LATER]], grids.cash, cash)
                    ports = self.with_tastes(ports, renting, 0 * c + payoff - owed)
                else:
                    ports = [plan for _, plan in ports]
                moving, _, _, on_moving = best_of([np.array([moving, c, c, 0 * c + payoff - owed]), *ports])
                keeps, recovery = model.foreclose(self.price, saved, size, owed)
                defaulting = self.between(flagged[[CONSUMPTION, LATER]], grids.renter_savings, keeps)[0]

                branches = [(zeta, moving, owed + on_moving)]
                for chance, alert in (((1 - zeta) * fees.inertia, False), ((1 - zeta) * (1 - fees.inertia), True)):
                    refinances = alert & (refinancing > paying[VALUE])
                    value, moves = self.or_move(np.where(refinances, refinancing, paying[VALUE]), moving, c)
                    repaid = np.where(refinances, payoff, owed + paying[GAIN])
                    branches.append((chance, value, (1 - moves) * repaid + moves * (owed + on_moving)))
                for chance, value, repaid in branches:
                    value, defaults = self.or_default(value, defaulting)
                    model.owner[self.age][loan][*self.block, :, size, m] += chance * value
                    model.lender[self.age][loan][*self.block, :, size, m] += chance * (
                        defaults * recovery + (1 - defaults) * repaid
                    )
