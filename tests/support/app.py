"""One person's session on the real app, through Streamlit's AppTest: no server and no browser."""

import html
import io
import json
import re

import pandas as pd
from streamlit.components.v2.component_manager import BidiComponentManager
from streamlit.testing.v1 import AppTest

from core.resources import APP
from core.workflow.background import jobs
from tests.support.processes import wait_until


class Session:
    def __init__(self, workspace, actor, downloads):
        self.workspace, self.downloads = workspace, downloads
        self.app = AppTest.from_file(str(APP), default_timeout=240)
        # AppTest would search every installed package for components. Ours register themselves when a page runs.
        self.app._bidi_component_manager = BidiComponentManager()
        self.app.session_state["person"] = actor
        self.run()

    def run(self, states=None):
        if states:
            self.app._run(states)
        else:
            self.app.run()
        assert not self.app.exception
        assert "fault of its own" not in self.text
        return self

    def open(self, page, **query):
        self.app.switch_page(f"pages/{page}.py")
        self.app.query_params = query
        return self.run()

    @property
    def text(self):
        """All that is written as HTML, without its tags."""
        markup = " ".join(element.proto.body for element in self.app.html)
        markup = re.sub(r'<script>.*?</script>|<span class="term"[^>]*>(.*?)</span>', r"\1", markup, flags=re.S)
        return " ".join(html.unescape(re.sub(r"<style>.*?</style>|<[^>]*>", " ", markup, flags=re.S)).split())

    def widgets(self, label):
        return [node for node in self.app._tree if getattr(node, "label", None) == label and hasattr(node, "set_value")]

    def set(self, label, value, number=0):
        """A field in a form takes effect when the form's button is pressed."""
        widget = self.widgets(label)[number]
        widget.set_value(value)
        return self if widget.proto.form_id else self.run()

    def press(self, label):
        self.widgets(label)[0].click()
        return self.run()

    def upload(self, path, number=0):
        file, field = (path.name, path.read_bytes(), "text/csv"), self.app.file_uploader[number]
        field.set_value([file] if field.proto.multiple_files else file)
        return self.run()

    def download(self, ending):
        (name,) = (name for name in self.downloads if name.endswith(ending))
        return self.downloads[name]()

    def csv(self, ending):
        return pd.read_csv(io.BytesIO(self.download(ending)), dtype={"domain": str})

    def finish_jobs(self):
        wait_until(lambda: all(job.status().state != "running" for job in jobs.jobs_of(self.workspace)), "the jobs")
        return self.run()

    @property
    def charts(self):
        return [json.loads(chart.proto.spec) for chart in self.app.get("plotly_chart")]

    def component(self, name):
        """The data that the queue or the decision panel was given; None if it is not on the page."""
        found = self._component(name)
        return found and json.loads(found.json)

    def send(self, name, event, value):
        """What the component's script would send from the browser."""
        states = self.app._tree.get_widget_states()
        trigger = f"$$STREAMLIT_INTERNAL_KEY_{self._component(name).id}__events"
        states.widgets.add(id=trigger, json_trigger_value=json.dumps([{"event": event, "value": value}]))
        return self.run(states)

    @property
    def domains(self):
        """Those that a decision would apply to."""
        panel = self.component("decision")
        return panel["subject"]["domains"] if panel else []

    def decide(self, choice, reason="small-sample", comment=""):
        subject = self.component("decision")["subject"]
        message = {"id": str(subject), "subject": subject, "choice": choice, "reason": reason, "comment": comment}
        return self.send("decision", "decide", message)

    def _component(self, name):
        found = (element.proto for element in self.app.get("bidi_component"))
        return next((proto for proto in found if proto.component_name == f"secondlook_{name}"), None)
