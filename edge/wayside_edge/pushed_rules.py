"""Rule sets from the centre: checked on arrival, applied between trains, then kept on disk."""

import logging
import threading
from collections.abc import Callable

from wayside_edge.settings import BoxSettings
from wayside_edge.state import write_private
from wayside_shared.errors import InputError
from wayside_shared.messages import to_json
from wayside_shared.pushes import PushAnswer, RulePush, read_push
from wayside_shared.quantities import check_same_meaning
from wayside_shared.rules import RuleSet

log = logging.getLogger(__name__)

_FILE = "pushed-rules.json"
_SOURCE = "the pushed rule set"
_LONGEST_CAUSE = 300
_SAVE_EVERY_S = 0.5


class PushedRules:
    """The link's thread calls `offer`, the rules' thread `apply`, and `run` has the disk.

    A set is written only once it is applied. So an agent that restarts in the middle of a train
    finishes it under the rules with which it began, and the centre sends the waiting set again.
    """

    def __init__(self, settings: BoxSettings) -> None:
        self.rules = settings.rules
        self.answer: PushAnswer | None = None
        self.problem: str | None = None
        self._own = settings.rules
        read = {key for sensor in settings.sensors for key in sensor.model.quantities}
        self._read = [q for q in settings.rules.declared if q.key in read]
        self._accepted = settings.accept_pushed_rules
        self._path = settings.state / _FILE
        self._lock = threading.Lock()
        self._waiting: tuple[RulePush, RuleSet] | None = None
        self._unsaved: RulePush | None = None
        self._restore()

    def offer(self, payload: bytes) -> None:
        """A newer push takes the place of one that still waits, even if it is refused."""
        try:
            push = read_push(payload)
        except InputError as error:
            log.warning("a message from the centre was not used: %s", error)
            return
        if self.answer and self.answer.id == push.id:
            return
        try:
            waiting, answer = (push, self._rules_of(push)), PushAnswer(push.id, "waiting")
        except InputError as error:
            waiting, answer = None, PushAnswer(push.id, "refused", str(error)[:_LONGEST_CAUSE])
            log.warning("refused a rule set, and kept %r: %r", self.rules.label, answer.cause)
        with self._lock:
            self._waiting, self.answer = waiting, answer

    def apply(self, use: Callable[[RuleSet], None]) -> None:
        """Call it only between trains."""
        with self._lock:
            if self._waiting:
                (self._unsaved, self.rules), self._waiting = self._waiting, None
                use(self.rules)
                log.info("now running the rules %r", self.rules.label)

    def run(self, stop: threading.Event) -> None:
        while not stop.wait(_SAVE_EVERY_S):
            self.save()

    def save(self) -> None:
        """The centre is told that a set is running only when it would outlive a restart."""
        if (push := self._unsaved) is None:
            return
        try:
            write_private(self._path, to_json(push))
        except OSError as error:
            self.problem = f"cannot write {self._path}: {error.strerror}"
            return
        self.problem = None
        with self._lock:
            if self._unsaved is push:
                self._unsaved = None
            if self.answer == PushAnswer(push.id, "waiting") and not self._waiting:
                self.answer = PushAnswer(push.id, "running")

    def _restore(self) -> None:
        try:
            push = read_push(self._path.read_bytes())
            self.rules, self.answer = self._rules_of(push), PushAnswer(push.id, "running")
        except (FileNotFoundError, NotADirectoryError):
            pass
        except (OSError, InputError) as error:
            log.error("%s is not used, so the box's own rules apply: %s", self._path, error)

    def _rules_of(self, push: RulePush) -> RuleSet:
        if push.toml is not None and not self._accepted:
            raise InputError("this box's settings have accept_pushed_rules = false")
        rules = push.rules(_SOURCE) or self._own
        for quantity in self._read:  # It would go on being read, and nothing would judge it.
            if quantity.key not in rules.quantities:
                raise InputError(f"this box reads {quantity.key}, which the set does not declare")
            check_same_meaning(rules.quantities[quantity.key], quantity)
        return rules
