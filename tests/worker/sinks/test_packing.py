"""How a backlog and a long text are cut up."""

from html import escape, unescape

from hypothesis import given
from hypothesis import strategies as st

from handlers.events import encode
from handlers.parts import Area
from tests.worker.sinks.samples import event
from tests.worker.sinks.services import Ntfy, units
from worker.sinks.markup import pieces
from worker.store.in_force import InForce
from worker.store.ledger import Stored
from worker.store.outbox import Batch, Owed


@given(st.text("a&𠮷、\n ", max_size=200), st.integers(5, 40))
def test_pieces_keep_the_text_the_limit_and_each_escape_whole(text, most):
    found = list(pieces(text, most, escape))
    assert all(0 < units(piece) <= most for piece in found)
    assert "".join(" ".join(map(unescape, found)).split()) == "".join(text.split())


def test_a_piece_ends_between_names():
    assert list(pieces("横浜市、川崎市、小田原市", 10, str)) == ["横浜市、川崎市、", "小田原市"]


async def test_the_search_for_what_fits_does_not_grow_with_the_backlog(serve, sink_from, clock):
    sink = sink_from((await serve(Ntfy)).toml())
    fits, measured = sink.fits, []
    sink.fits = lambda message: measured.append(len(message.text)) or fits(message)

    def pack(count):
        events = [event(n, area=Area(f"{1420000 + n}", f"町{n:04}")) for n in range(count)]
        stored = [Stored(n, one.id, encode(one), str(n)) for n, one in enumerate(events)]
        measured.clear()
        present = {one.subject: InForce(one, None, clock.now(), 0) for one in stored}
        owed = Owed([Batch(0, "trace", clock.now(), clock.now(), stored)], present)
        post = sink.pack(sink.arrange(owed))
        return post.message, sum(measured)

    message, work = pack(1000)
    assert pack(8000) == (message, work)
    assert 1300 < len(message.details.encode()) <= 1400
