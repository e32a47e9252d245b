"""Metadata routing for a search.

It is scikit-learn's, with one leniency: a last step that has no request for
``sample_weight`` or ``groups`` is given them, as it is without routing.
"""

from collections.abc import Iterator
from typing import Any

from sklearn import get_config
from sklearn.base import BaseEstimator
from sklearn.utils.metadata_routing import (
    MetadataRequest,
    MetadataRouter,
    MethodMapping,
    get_routing_for_object,
)

from .._utils.typing import Attributes
from .pipelines import last_step, transformers_of

_LAST_STEP_METADATA = "sample_weight", "groups"


def _own_request(estimator: BaseEstimator) -> MetadataRequest:
    """Return a copy of what an estimator asks for itself, and not for its callbacks."""
    return BaseEstimator.get_metadata_routing(estimator)


def _mentioned(routing: Any) -> Iterator[str]:
    """List the names under which anything within a routing might be given metadata."""
    if isinstance(routing, MetadataRouter):
        for _, route in routing:
            yield from _mentioned(route.router)
        return
    for method in ("fit", "transform", "split", "score"):
        for name, alias in getattr(routing, method).requests.items():
            yield alias if isinstance(alias, str) else name


def _requested(model: BaseEstimator) -> set[str]:
    """Return the names of the metadata that the model's steps ask for in ``fit``."""
    routings = [(_own_request(last_step(model)), "fit")]
    for step in transformers_of(model):
        routing = get_routing_for_object(step)
        routings += [(routing, "fit"), (routing, "fit_transform")]
    return {
        name
        for routing, method in routings
        for name in routing.consumes(method, set(_mentioned(routing)))
    }


def search_routing(
    search: BaseEstimator, inherited: Any, models: list[Any]
) -> MetadataRouter:
    """Return the routing of a search over such models, given that of its base classes."""
    owner = type(search).__name__
    own = _own_request(search)
    wanted = set().union(*map(_requested, models))
    for name in _LAST_STEP_METADATA:
        answers = [_own_request(last_step(m)).fit.requests.get(name) for m in models]
        if own.fit.requests.get(name) is not None:
            wanted.discard(name)  # The search's own request, if it has one, decides.
        elif name in wanted or None not in answers:
            own.fit.add_request(param=name, alias=False)
    steps = MetadataRequest(owner=owner)
    for name in sorted(wanted):
        steps.fit.add_request(param=name, alias=True)
    router = inherited if isinstance(inherited, MetadataRouter) else MetadataRouter(owner)
    mapping = MethodMapping().add(caller="fit", callee="fit")
    return router.add_self_request(own).add(estimator=steps, method_mapping=mapping)


def for_last_step(model: BaseEstimator, metadata: Attributes) -> list[Any]:
    """Return the sample weights and the groups of the model's last step."""
    requests = {}
    if get_config()["enable_metadata_routing"]:
        requests = _own_request(last_step(model)).fit.requests
    given = []
    for name in _LAST_STEP_METADATA:
        request = requests.get(name)
        source = request if isinstance(request, str) else name
        given.append(None if request is False else metadata.get(source))
    return given
