from typing import Any

from django import template

from tracking.actions.access import binning_role, role
from tracking.actions.usage import Usage, usage_of
from tracking.models import Role
from tracking.models.base import Binnable

register = template.Library()


@register.filter
def can_operate(user: Any, thing: Any) -> bool:
    return role(user, thing) >= Role.OPERATOR


@register.filter
def can_manage(user: Any, thing: Any) -> bool:
    return role(user, thing) >= Role.MANAGER


@register.filter
def can_bin(user: Any, thing: Binnable) -> bool:
    return role(user, thing) >= binning_role(user, thing)


@register.filter
def sees_users_of(user: Any, thing: Binnable) -> Usage:
    return usage_of(user, thing)
