"""The inside of the look ahead's process. It keeps nothing from one question to the next."""

from collections.abc import Sequence

from mainsight.lookahead.question import Question
from mainsight.processes.child import Pipe, deadline
from mainsight_adapters.checkpoint import Checkpoints
from mainsight_core.errors import MainsightError
from mainsight_core.lookahead.changes import Change
from mainsight_core.lookahead.prospect import Comparison, Prospect


def answer_questions(pipe: Pipe, limit_s: float) -> None:
    """Answer each (Question, checkpoint, changes or None), or say in words why not."""
    while True:
        request = pipe.recv()
        with deadline(limit_s):
            answer = _answer(*request)
        pipe.send(answer)
        del request, answer


def _answer(
    question: Question, checkpoint: bytes, changes: Sequence[Change] | None
) -> Prospect | Comparison | str:
    try:
        state, _, _ = Checkpoints(question.site, question.model).decode(checkpoint)
        return question.look_ahead(state) if changes is None else question.what_if(state, changes)
    except MainsightError as error:
        return str(error)
