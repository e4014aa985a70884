"""The loop that both debuggers' scripts run. debugger.rs describes the requests and the replies."""
import os
import traceback

# How many members deep the types behind an answer are described.
DEPTH = 2
# The parts of a qualified name that a user leaves out.
TRANSPARENT = r"\(anonymous namespace\)::|\bv1::"


def serve(session):
    """Answers requests until the input ends.

    `session(program, core, questions)` takes each question as a verb and a text. It returns for each a list of parts,
    and a part is a path, a subject and a list of facts.
    """
    with os.fdopen(os.dup(0)) as requests, os.fdopen(os.dup(1), "w") as replies:
        print("\nready", file=replies, flush=True)
        for request in requests:
            program, core, *questions = request.rstrip("\n").split("\t")
            # The first line break ends any message that the debugger has begun.
            lines = [""]
            try:
                answers = session(program, core, [question.split(" ", 1) for question in questions])
                for number, answer in enumerate(answers):
                    lines += ["\t".join([str(number), path, subject, *facts]) for path, subject, facts in answer]
            except Exception:
                lines.append(f"failed\t{traceback.format_exc()!r}")
            print("\n".join([*lines, "end"]), file=replies, flush=True)
    # Shutting down in order would only cost time.
    os._exit(0)
