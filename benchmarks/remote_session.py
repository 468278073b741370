"""Analysts whose browsers are elsewhere: they send what the Review page sends, and draw nothing."""

import json
import random
import threading
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any
from urllib.parse import quote, urlencode

from streamlit.proto.BackMsg_pb2 import BackMsg
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg
from websockets.sync.client import ClientConnection, connect


@contextmanager
def working_remotely(url: str, groups: Iterable[str], pause: float) -> Iterator[list[float]]:
    """One analyst for each group decides until the block ends. Yields each decision's round trip, in milliseconds."""
    times: list[float] = []
    stop, groups = threading.Event(), list(groups)
    with ThreadPoolExecutor(max(len(groups), 1)) as pool:
        sessions = [pool.submit(_work, url, group, pause, stop, times) for group in groups]
        try:
            yield times
        finally:
            stop.set()
    for session in sessions:
        session.result()


def _work(url: str, group: str, pause: float, stop: threading.Event, times: list[float]) -> None:
    cookie = {"Cookie": f"secondlook_person={quote(json.dumps([f'Analyst of {group}', 'analyst']))}"}
    with connect(f"{url.replace('http', 'ws')}/_stcore/stream", additional_headers=cookie, proxy=None) as socket:
        request = BackMsg()
        request.rerun_script.page_name = "review"
        request.rerun_script.query_string = urlencode({"group": group, "show": "all"})
        widget, panel = _run(socket, request)
        while not stop.wait(pause * (0.5 + random.random())):
            start = time.perf_counter()
            sent = {"id": str(start), "subject": panel["subject"], "choice": "model", "reason": "small-sample"}
            states = request.rerun_script.widget_states
            states.Clear()
            states.widgets.add(id=widget, json_value="{}")
            event = json.dumps([{"event": "decide", "value": sent | {"comment": ""}}])
            states.widgets.add(id=f"$$STREAMLIT_INTERNAL_KEY_{widget}__events", json_trigger_value=event)
            widget, panel = _run(socket, request)
            assert panel["answer"]["to"] == str(start)
            times.append(1000 * (time.perf_counter() - start))


def _run(socket: ClientConnection, request: BackMsg) -> tuple[str, Any]:
    """Run the page once, keep `request` on its address, and return the decision panel's widget and data."""
    socket.send(request.SerializeToString())
    panel = None
    while True:
        message = ForwardMsg.FromString(socket.recv(60))
        kind, component = message.WhichOneof("type"), message.delta.new_element.bidi_component
        if kind == "navigation":
            request.rerun_script.page_script_hash = message.navigation.page_script_hash
        elif kind == "page_info_changed":
            request.rerun_script.query_string = message.page_info_changed.query_string
        elif component.component_name == "secondlook_decision":
            panel = component.id, json.loads(component.json)
        elif kind == "script_finished" and message.script_finished == message.FINISHED_SUCCESSFULLY:
            assert panel, "the page showed no domain to decide"
            return panel
