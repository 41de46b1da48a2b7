"""The routes of the station's page."""

import mimetypes
import secrets
import zlib
from importlib.resources import files
from typing import Any

from flask import Flask, Response, abort, jsonify, request, send_file
from PIL import Image
from pydantic import BaseModel, Field, ValidationError
from werkzeug.exceptions import HTTPException

from semodem.reporting.record import snr_text, state_text
from semodem.station.access import Access
from semodem.station.album import Album, as_jpeg, image_as_jpeg
from semodem.station.journal import Journal, Subject
from semodem.station.listener import Listener
from semodem.station.outbox import Outbox, SendRequest
from semodem.support.errors import SemodemError

MAX_UPLOAD_BYTES = 32 << 20
_THUMBNAIL_SIDE = 400
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_FIELD_CURES = {
    "seconds": "Give the airtime as a number of seconds above 0.",
    "snr_db": "Give the preview's SNR as a number from -30 to 60 dB.",
}


class _Form(BaseModel):
    picture: str
    seconds: float = Field(gt=0, allow_inf_nan=False)
    callsign: str = ""
    snr_db: float = Field(default=10, ge=-30, le=60)

    @property
    def request(self) -> SendRequest:
        return SendRequest(self.picture, self.seconds, self.callsign)


class _Dismissal(BaseModel):
    subject: Subject


def create_app(
    title: str, access: Access, listener: Listener, album: Album, outbox: Outbox, journal: Journal
) -> Flask:
    """The WSGI application of a station whose page is headed `title`."""
    # Python takes these from the Windows registry, where .js is often text/plain, which browsers refuse.
    for suffix, kind in {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}.items():
        mimetypes.add_type(kind, suffix)
    page = files("semodem.station") / "page"
    app = Flask(__name__, static_folder=str(page), static_url_path="/static")
    app.config["MAX_CONTENT_LENGTH"] = MAX_UPLOAD_BYTES
    _add_guards(app, access)
    run, matches = secrets.token_hex(4), None
    if album.gallery:
        from semodem.station.matches import MatchPictures

        matches = MatchPictures(album.gallery)

    @app.get("/")
    def index() -> Response:
        response = app.send_static_file("index.html")
        if access.token:
            response.set_cookie(access.cookie, access.token, httponly=True, samesite="Strict")
        return response

    @app.get("/api/state")
    def state() -> Response:
        """All that the page shows, or a name for it that changes when it does."""
        listed = [(record["time"], record.get("missing")) for record in album.recent()]
        return jsonify(
            title=title,
            run=run,
            alarms=journal.alarms(),
            input_stopped=journal.has_fault("input"),
            level=listener.monitor.level(),
            waterfall=listener.monitor.waterfall(request.args.get("row", 0, type=int)),
            lock=listener.status(),
            preview=listener.latest[1],
            received=zlib.crc32(repr((run, album.count, listed)).encode()),
            sending=outbox.status(request.args.get("picture", "")),
            settings=outbox.settings | {"max_bytes": MAX_UPLOAD_BYTES},
            events=journal.events(),
        )

    @app.get("/api/arriving.jpg")
    def arriving() -> Response:
        return Response(image_as_jpeg(listener.latest[0] or abort(404)), mimetype="image/jpeg")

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

    @app.get("/drafts/<key>.jpg")
    def draft(key: str) -> Response:
        found = outbox.drafts.get(key) or abort(404)
        return Response(found.outcome.jpeg or found.jpeg, mimetype="image/jpeg")

    @app.post("/api/picture")
    def upload() -> Response:
        return jsonify(picture=outbox.drafts.add(request.args.get("name", ""), request.get_data()).key)

    @app.post("/api/preview")
    def preview() -> Response:
        form = _Form.model_validate_json(request.get_data())
        outbox.preview(form.request, form.snr_db)
        return jsonify({})

    @app.post("/api/send")
    def send() -> Response:
        outbox.send(_Form.model_validate_json(request.get_data()).request)
        return jsonify({})

    @app.post("/api/cancel")
    def cancel() -> Response:
        outbox.cancel()
        return jsonify({})

    @app.post("/api/dismiss")
    def dismiss() -> Response:
        journal.dismiss(_Dismissal.model_validate_json(request.get_data()).subject)
        return jsonify({})

    return app


def _add_guards(app: Flask, access: Access) -> None:
    @app.before_request
    def check_access() -> None:
        if refusal := access.refusal(request):
            abort(403, refusal)

    @app.after_request
    def add_headers(response: Response) -> Response:
        response.headers.update(_HEADERS)
        response.headers.setdefault("Cache-Control", "no-store")
        return response

    def explain(error: Any) -> tuple[Response, int]:
        if isinstance(error, HTTPException):
            return jsonify(error=error.description), error.code or 500
        if isinstance(error, ValidationError):
            field = "".join(map(str, error.errors()[0]["loc"]))
            error = _FIELD_CURES.get(field, "The station cannot read the request. Reload the page.")
        return jsonify(error=str(error)), 400

    for kind in (HTTPException, ValidationError, SemodemError):
        app.register_error_handler(kind, explain)
