"""Questions to the model, which change nothing."""

from dataclasses import asdict
from time import time as now
from typing import Any

from fastapi import APIRouter, Request

from service.schemas.advice import BestReply, CheckReply, CheckRequest
from service.schemas.fields import QueryTime, SessionName
from service.web.dispatcher import dispatcher
from service.web.json_body import JsonRoute

router = APIRouter(prefix="/v1/sessions/{name}", tags=["tuning"], route_class=JsonRoute)


@router.get("/best", response_model=BestReply)
async def best(name: SessionName, request: Request, time: QueryTime | None = None) -> Any:
    """The gains to hold now. If none pass the limits, `parameters` is null and `reason` says why."""
    when = now() if time is None else time
    return asdict(await dispatcher(request).consult(name, lambda tuner: tuner.best(time=when)))


@router.post("/check", response_model=CheckReply)
async def check(name: SessionName, proposal: CheckRequest, request: Request) -> Any:
    """Judge gains of your own against the limits, without running them."""
    when = now() if proposal.time is None else proposal.time
    return asdict(await dispatcher(request).consult(name, lambda tuner: tuner.check(proposal.parameters, time=when)))
