#!/usr/bin/env python3
"""A client for `sigrope serve` that keeps a search current while it edits.

Usage: client.py [PATH_TO_SIGROPE]
"""

import itertools
import json
import subprocess
import sys


class SigropeError(Exception):
    """An error answer. Its arguments are the code and the message."""


class Sigrope:
    """Makes one call at a time, and keeps the latest count of each watch."""

    def __init__(self, program="sigrope"):
        self.process = subprocess.Popen(
            [program, "serve"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, encoding="utf-8"
        )
        self.ids = itertools.count(1)
        self.counts = {}

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.process.communicate()

    def receive(self):
        line = self.process.stdout.readline()
        if not line:
            raise EOFError("sigrope has ended")
        message = json.loads(line)
        if message.get("method") == "watch/changed":
            self.counts[message["params"]["watch"]] = message["params"]["count"]
        return message

    def call(self, method, **params):
        request = {"jsonrpc": "2.0", "id": next(self.ids), "method": method, "params": params}
        print(json.dumps(request), file=self.process.stdin, flush=True)
        while "id" not in (answer := self.receive()):
            pass
        if "error" in answer:
            raise SigropeError(answer["error"]["code"], answer["error"]["message"])
        return answer["result"]


def main():
    with Sigrope(*sys.argv[1:2]) as sigrope:
        doc = sigrope.call("open", text="red fox\n" * 25_000)["doc"]
        started = sigrope.call("watch", query={"pattern": "FOX", "case": "insensitive", "word": True})
        watch = started["watch"]
        print(started["count"], "matches")

        cursor = sigrope.call("offset", doc=doc, line=23_999, character=4)["offset"]
        here = sigrope.call("matches", watch=watch, doc=doc, start=cursor, limit=1)
        print("the cursor is on match", here["before"] + 1, "of", here["count"])

        sigrope.call("edit", doc=doc, edits=[{"start": 7, "end": 7, "text": "y"}])
        while watch not in sigrope.counts:
            sigrope.receive()
        print(sigrope.counts[watch], "matches after typing")

        swap = {"pattern": r"(\w+) (\w+)", "regex": True}
        sigrope.call("replace", doc=doc, query=swap, **{"with": "$2 $1"})
        print(sigrope.call("read", doc=doc, end=8)["text"])

        try:
            sigrope.call("find", query={"pattern": "(", "regex": True})
        except SigropeError as error:
            print("error", *error.args)


if __name__ == "__main__":
    main()
