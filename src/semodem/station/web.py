"""The routes of the station's page."""

import io
import mimetypes
import secrets
import zlib
from importlib.resources import files
from importlib.util import find_spec
from pathlib import PurePath
from typing import Any

from flask import Flask, Response, abort, jsonify, request, send_file
from PIL import Image
from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError
from werkzeug.exceptions import HTTPException

from semodem.modem.report import Report
from semodem.reporting.record import snr_text, state_text
from semodem.station.access import Access
from semodem.station.album import as_jpeg, image_as_jpeg
from semodem.station.desk import Order
from semodem.station.drafts import Edges
from semodem.station.form import Form
from semodem.station.journal import Subject
from semodem.station.memo_reader import MAX_SECONDS as MAX_MEMO_SECONDS
from semodem.station.roster import report_text
from semodem.station.station import Station
from semodem.support.errors import SemodemError
from semodem.support.limits import MAX_CALLSIGN_BYTES, MAX_TEXT_BYTES
from semodem.support.text import file_stem

MAX_PICTURE_BYTES = 32 << 20
MAX_MEMO_BYTES = 64 << 20
_MAX_BYTES = {"upload_picture": MAX_PICTURE_BYTES, "upload_memo": MAX_MEMO_BYTES}
_MAX_ORDER_BYTES = 1 << 20
_PREVIEW_SNR_RANGE_DB = (-30, 60)
_THUMBNAIL_SIDE = 640
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; media-src 'self' blob:; "
    "frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_FIELDS = TypeAdapter(dict[str, Any])


class _Crop(BaseModel):
    picture: str
    edges: Edges | None


class _Repeat(BaseModel):
    sent: str


class _Reply(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    callsign: str = Field(max_length=MAX_CALLSIGN_BYTES)
    snr_db: float | None = None
    fading_db: float = 0
    snr_at_least: bool = False
    waveform: str | None = None


class _Dismissal(BaseModel):
    subject: Subject


def create_app(title: str, access: Access, station: Station) -> Flask:
    """The WSGI application of a station whose page is headed `title`."""
    # Python takes these from the Windows registry, where .js is often text/plain, which browsers refuse.
    for suffix, kind in {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}.items():
        mimetypes.add_type(kind, suffix)
    page = files("semodem.station") / "page"
    app = Flask(__name__, static_folder=str(page), static_url_path="/static")
    app.config["MAX_CONTENT_LENGTH"] = max(_MAX_BYTES.values())
    _add_guards(app, access)
    _add_receiving(app, station)
    _add_sending(app, station)
    run = secrets.token_hex(4)
    limits = {
        "max_bytes": MAX_PICTURE_BYTES,
        "max_memo_bytes": MAX_MEMO_BYTES,
        "max_memo_seconds": MAX_MEMO_SECONDS,
        "max_text": MAX_TEXT_BYTES,
        "reads_compressed": find_spec("av") is not None,
    }

    @app.get("/")
    def index() -> Response:
        response = app.send_static_file("index.html")
        if access.token:
            response.set_cookie(access.cookie, access.token, httponly=True, samesite="Strict")
        return response

    @app.get("/api/state")
    def state() -> Response:
        """All that the page shows, or a name for it that changes when it does."""
        album, journal, listener = station.album, station.journal, station.listener
        listed = [(record["time"], record.get("missing")) for record in album.recent()]
        latest, number = listener.keeper.latest
        return jsonify(
            title=title,
            run=run,
            alarms=journal.alarms(),
            has_input=station.has_input,
            input_stopped=journal.has_fault("input"),
            on_air=station.air.transmitting,
            level=listener.monitor.level(),
            waterfall=listener.monitor.waterfall(request.args.get("row", 0, type=int)),
            lock=listener.status(),
            preview=number,
            preview_text=latest and latest.text,
            memo=station.memos.status(),
            received=zlib.crc32(repr((run, album.count, listed)).encode()),
            sending=station.outbox.status(request.args.get("picture", "")),
            last_sent=station.outbox.repeat_status(),
            answering=station.answering and station.answering.status(),
            settings=limits | {"max_seconds": station.desk.max_seconds},
            events=journal.events(),
            **station.desk.for_page(),
        )

    @app.post("/api/dismiss")
    def dismiss() -> Response:
        station.journal.dismiss(_Dismissal.model_validate_json(request.get_data()).subject)
        return jsonify({})

    return app


def _add_receiving(app: Flask, station: Station) -> None:
    album, matches = station.album, None
    if album.gallery:
        from semodem.station.matches import MatchPictures

        matches = MatchPictures(album.gallery)

    @app.get("/api/arriving.jpg")
    def arriving() -> Response:
        return Response(image_as_jpeg(station.listener.keeper.latest[0] or abort(404)), mimetype="image/jpeg")

    @app.get("/api/pictures")
    def pictures() -> Response:
        records = [matches.for_page(record) if matches else record for record in album.recent()]
        return jsonify([each | {"snr": snr_text(each), "state": state_text(each)} for each in records])

    @app.get("/gallery/<int:index>.jpg")
    def match(index: int) -> Response:
        return Response((matches.jpeg(index) if matches else None) or abort(404), mimetype="image/jpeg")

    @app.get("/pictures/<name>")
    def picture(name: str) -> Response:
        path = album.find(name) or abort(404)
        if "small" not in request.args:
            return send_file(path.resolve(), "image/png", etag=False)  # An ETag needs a path in UTF-8.
        try:
            with Image.open(path) as whole:
                response = Response(as_jpeg(whole, _THUMBNAIL_SIDE), mimetype="image/jpeg")
        except OSError:
            abort(404, "The file cannot be read.")
        response.headers["Cache-Control"] = "private, max-age=86400"
        return response

    @app.post("/api/memo")
    def upload_memo() -> Response:
        station.memos.add(request.args.get("name", ""), request.get_data())
        return jsonify({})


def _add_sending(app: Flask, station: Station) -> None:
    def ordered() -> tuple[str, Order, Form]:
        """The key of a draft, and what to do with it. A field that the request lacks is the station's."""
        fields = _FIELDS.validate_json(request.get_data())
        form = station.desk.form.changed(fields)
        return str(fields.get("picture")), station.desk.order(form), form

    @app.get("/drafts/<key>.jpg")
    def draft(key: str) -> Response:
        found = station.outbox.drafts.get(key) or abort(404)
        content = found.whole_jpeg if "whole" in request.args else found.outcome.jpeg or found.jpeg
        return Response(content, mimetype="image/jpeg")

    @app.get("/drafts/<key>.wav")
    def sound(key: str) -> Response:
        found = station.outbox.drafts.get(key) or abort(404)
        name = f"{file_stem(PurePath(found.name).stem)}.wav"
        return send_file(io.BytesIO(found.outcome.wav or abort(404)), "audio/wav", download_name=name)

    @app.post("/api/picture")
    def upload_picture() -> Response:
        return jsonify(
            picture=station.outbox.drafts.add(request.args.get("name", ""), request.get_data()).key
        )

    @app.post("/api/crop")
    def crop() -> Response:
        asked = _Crop.model_validate_json(request.get_data())
        station.outbox.crop(asked.picture, asked.edges)
        return jsonify({})

    @app.post("/api/form")
    def change_form() -> Response:
        station.desk.change(_FIELDS.validate_json(request.get_data()))
        station.outbox.drafts.drop_sounds()
        return jsonify({})

    @app.post("/api/reply")
    def reply() -> Response:
        to = _Reply.model_validate_json(request.get_data())
        heard = None if to.snr_db is None else Report(to.callsign, to.snr_db, to.fading_db)
        station.desk.reply(to.callsign, report_text(heard, to.snr_at_least) if heard else None, to.waveform)
        station.outbox.drafts.drop_sounds()
        return jsonify({})

    @app.post("/api/preview")
    def preview() -> Response:
        (key, order, form), (lowest, highest) = ordered(), _PREVIEW_SNR_RANGE_DB
        if form.preview_snr_db is None or not lowest <= form.preview_snr_db <= highest:
            raise SemodemError(f"Give the preview's SNR as a number from {lowest} to {highest} dB.")
        station.outbox.preview(key, order, form.preview_snr_db)
        return jsonify({})

    @app.post("/api/sound")
    def make_sound() -> Response:
        station.outbox.make_sound(*ordered()[:2])
        return jsonify({})

    @app.post("/api/send")
    def send() -> Response:
        station.outbox.send(*ordered()[:2])
        return jsonify({})

    @app.post("/api/call")
    def call() -> Response:
        key, order, form = ordered()
        station.outbox.call(key, order, form.to.strip())
        return jsonify({})

    @app.post("/api/again")
    def send_again() -> Response:
        station.outbox.send_again(_Repeat.model_validate_json(request.get_data()).sent)
        return jsonify({})

    @app.post("/api/now")
    def send_now() -> Response:
        station.outbox.send_now()
        return jsonify({})

    @app.post("/api/cancel")
    def cancel() -> Response:
        station.outbox.cancel()
        return jsonify({})


def _add_guards(app: Flask, access: Access) -> None:
    @app.before_request
    def check_access() -> None:
        if refusal := access.refusal(request):
            abort(403, refusal)
        if (request.content_length or 0) > (
            limit := _MAX_BYTES.get(request.endpoint or "", _MAX_ORDER_BYTES)
        ):
            abort(413, f"The upload is over the limit of {limit >> 20} MB. Make it smaller.")

    @app.after_request
    def add_headers(response: Response) -> Response:
        response.headers.update(_HEADERS)
        response.headers.setdefault("Cache-Control", "no-store")
        return response

    def explain(error: Any) -> tuple[Response, int]:
        if isinstance(error, HTTPException):
            return jsonify(error=error.description), error.code or 500
        if isinstance(error, ValidationError):
            error = "The station cannot read the request. Reload the page."
        return jsonify(error=str(error)), 400

    for kind in (HTTPException, ValidationError, SemodemError):
        app.register_error_handler(kind, explain)
