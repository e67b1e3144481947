"""The JSON case of `telesched book`, and its answer."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from telesched_pipeline.appointments.booking import one_caller
from telesched_pipeline.appointments.booking.demand import Demand
from telesched_pipeline.appointments.booking.service import Exponential, Observed, Service
from telesched_pipeline.appointments.booking.session import Request, Session
from telesched_pipeline.appointments.booking.whole_day import REFUSED, plan_day
from telesched_pipeline.config import Section
from telesched_pipeline.config.appointments import refuse_endless_overbooking

Chance = Annotated[float, Field(ge=0, le=1)]
Amount = Annotated[float, Field(ge=0, allow_inf_nan=False)]
PerSlot = Annotated[float, Field(ge=0, le=100)]
_SLOWEST, _QUICKEST = 0.01, 100


class RequestFields(Section):
    show: Chance
    slot: int | None = Field(None, ge=0)
    show_if_moved: Chance | None = None
    cancel: Chance = 0

    def request(self) -> Request:
        return Request(self.show, self.slot, self.show_if_moved, self.cancel)


class Caller(RequestFields):
    days_ahead: Amount
    calls_so_far: int = Field(0, ge=0)
    past_lead_days: list[Amount] = Field(min_length=1)
    past_calls_per_day: list[Amount] = Field(min_length=1)


class Case(Section):
    reward: Amount
    overflow_cost: list[Amount] = Field(min_length=1, max_length=288)
    service_rate: float | None = Field(None, ge=_SLOWEST, le=_QUICKEST)
    service_minutes: list[Annotated[float, Field(gt=0, le=1440)]] | None = Field(None, min_length=1)
    slot_minutes: float = Field(15, ge=1, le=1440)
    walk_ins: PerSlot | list[PerSlot] = 0
    show_by_slot: list[list[Chance]] | None = None
    requests: list[RequestFields] = Field([], max_length=1000)
    caller: Caller | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        slots = len(self.overflow_cost)
        if (self.service_rate is None) == (self.service_minutes is None):
            raise ValueError("give either service_rate or service_minutes")
        if not _SLOWEST <= self._service().rate <= _QUICKEST:
            raise ValueError("service_minutes is out of all proportion to slot_minutes")
        for name in ("walk_ins", "show_by_slot"):
            if isinstance(value := getattr(self, name), list) and len(value) != slots:
                raise ValueError(f"{name} has {len(value)} slots, and overflow_cost has {slots}")
        requests = [*self.requests, *filter(None, [self.caller])]
        if any(each.slot is not None and each.slot >= slots for each in requests):
            raise ValueError(f"a request wants a slot that is not among 0 to {slots - 1}")
        if any(each.slot is None and each.show_if_moved is not None for each in requests):
            raise ValueError("a request has show_if_moved, but no slot that it wants")
        if requests:
            refuse_endless_overbooking(self.reward, self.overflow_cost[-1])
        return self

    def answer(self) -> dict[str, Any]:
        slots = len(self.overflow_cost)
        walk_ins = self.walk_ins if isinstance(self.walk_ins, list) else [self.walk_ins] * slots
        session = Session(
            self.reward,
            tuple(self.overflow_cost),
            self._service(),
            tuple(walk_ins),
            self.slot_minutes,
        )
        booked = self.show_by_slot or [[] for _ in range(slots)]
        requests = [each.request() for each in self.requests]
        if self.caller:
            return _answer_caller(session, booked, self.caller, requests)
        plan = plan_day(session, requests, booked)
        places = [
            [at for at, given in enumerate(plan.slots) if given == slot]
            for slot in (*range(slots), REFUSED)
        ]
        return session.outcome(plan.show_by_slot) | {
            "slots": places[:-1],
            "refused": places[-1],
            "show_by_slot": plan.show_by_slot,
            "proven_optimal": plan.status == "optimal",
        }

    def _service(self) -> Service:
        if self.service_rate:
            return Exponential(self.service_rate)
        return Observed(tuple(each / self.slot_minutes for each in self.service_minutes or ()))


def _answer_caller(
    session: Session, booked: list[list[float]], caller: Caller, usual_callers: list[Request]
) -> dict[str, Any]:
    demand = Demand.fit(caller.past_lead_days, caller.past_calls_per_day)
    remaining = demand.remaining(caller.days_ahead, caller.calls_so_far + 1)
    request = caller.request()
    slot = one_caller.look_ahead(session, booked, request, usual_callers or [request], remaining)
    myopic = one_caller.myopic(session, booked, request)
    chances = request.chances(session.slots).tolist()
    shows = [
        [*shows_in_slot, *[chances[at]] * (at == slot)] for at, shows_in_slot in enumerate(booked)
    ]
    return session.outcome(shows) | {
        "slot": None if slot == REFUSED else slot,
        "myopic_slot": None if myopic == REFUSED else myopic,
        "expected_calls": remaining[0],
        "show_by_slot": shows,
    }
