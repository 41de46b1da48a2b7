"""The routes of the station's page."""

import base64
import mimetypes
from importlib.resources import files
from typing import Any

from flask import Flask, Response, abort, jsonify, request, send_file
from PIL import Image
from pydantic import BaseModel, Field, ValidationError
from werkzeug.exceptions import HTTPException

from semodem.station.access import Access
from semodem.station.album import Album, as_jpeg
from semodem.station.listener import PREVIEW_SIDE, Listener
from semodem.station.messages import Messages
from semodem.station.outbox import Order, Outbox
from semodem.support.errors import SemodemError

MAX_UPLOAD_BYTES = 32 << 20
_THUMBNAIL_SIDE = 400
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


class _Form(BaseModel):
    picture: int
    seconds: float = Field(gt=0, allow_inf_nan=False)
    callsign: str = ""
    snr_db: float = Field(default=10, ge=-30, le=60)

    @property
    def order(self) -> Order:
        return Order(self.picture, self.seconds, self.callsign)


def create_app(
    title: str, access: Access, listener: Listener, album: Album, outbox: Outbox, messages: Messages
) -> Flask:
    """The WSGI application of a station whose page is headed `title`."""
    # Python takes these from the Windows registry, where .js is often text/plain, which browsers refuse.
    for suffix, kind in {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}.items():
        mimetypes.add_type(kind, suffix)
    page = files("semodem.station") / "page"
    app = Flask(__name__, static_folder=str(page), static_url_path="/static")
    app.config["MAX_CONTENT_LENGTH"] = MAX_UPLOAD_BYTES
    _add_guards(app, access)
    matches = None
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
        return jsonify(
            title=title,
            level=listener.monitor.level(),
            waterfall=listener.monitor.waterfall(request.args.get("row", 0, type=int)),
            lock=listener.status(),
            preview=listener.preview[1],
            received=album.count,
            sending=outbox.status() | outbox.settings | {"max_bytes": MAX_UPLOAD_BYTES},
            messages=messages.latest(),
        )

    @app.get("/api/arriving.jpg")
    def arriving() -> Response:
        return Response(listener.preview[0] or abort(404), mimetype="image/jpeg")

    @app.get("/api/pictures")
    def pictures() -> Response:
        return jsonify([matches.for_page(record) if matches else record for record in album.recent()])

    @app.get("/gallery/<int:index>.jpg")
    def match(index: int) -> Response:
        return Response((matches.jpeg(index) if matches else None) or abort(404), mimetype="image/jpeg")

    @app.get("/pictures/<name>")
    def picture(name: str) -> Response:
        path = album.find(name) or abort(404)
        if "small" not in request.args:
            return send_file(path.resolve(), "image/png")
        with Image.open(path) as whole:
            response = Response(as_jpeg(whole, _THUMBNAIL_SIDE), mimetype="image/jpeg")
        response.headers["Cache-Control"] = "private, max-age=86400"
        return response

    @app.post("/api/picture")
    def upload() -> Response:
        number, read = outbox.load(request.get_data())
        return jsonify(picture=number, image=_data_url(read))

    @app.post("/api/preview")
    def preview() -> Response:
        form = _Form.model_validate_json(request.get_data())
        got, seconds = outbox.preview(form.order, form.snr_db)
        image = _data_url(got.to_pillow()) if got and got.pixels is not None else None
        return jsonify(arrived=got is not None, image=image, label=got and got.label, seconds=seconds)

    @app.post("/api/send")
    def send() -> Response:
        outbox.send(_Form.model_validate_json(request.get_data()).order)
        return jsonify({})

    @app.post("/api/cancel")
    def cancel() -> Response:
        outbox.cancel()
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
            first = error.errors()[0]
            error = f"Cannot use {' '.join(map(str, first['loc'])) or 'the request'}. {first['msg']}."
        return jsonify(error=str(error)), 400

    for kind in (HTTPException, ValidationError, SemodemError):
        app.register_error_handler(kind, explain)


def _data_url(picture: Image.Image) -> str:
    return "data:image/jpeg;base64," + base64.b64encode(as_jpeg(picture, PREVIEW_SIDE)).decode()
