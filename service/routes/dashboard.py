"""The dashboard and its data."""

from fastapi import APIRouter

router = APIRouter()
