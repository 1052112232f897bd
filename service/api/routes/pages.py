"""The web page and the OpenAPI page, which load nothing from another host."""

from importlib import resources
from pathlib import Path

from fastapi import APIRouter, Request, Response
from fastapi.openapi.docs import get_swagger_ui_html
from starlette.exceptions import HTTPException
from starlette.staticfiles import StaticFiles

router = APIRouter(include_in_schema=False)

WEB_DIRECTORY = Path(__file__).resolve().parents[2] / "web"
SWAGGER_ASSETS = ("swagger-ui-bundle.js", "swagger-ui.css", "favicon-32x32.png")

_POLICY = (
    "default-src 'none'; connect-src 'self'; img-src 'self' data: blob:; font-src 'self'; "
    "base-uri 'none'; form-action 'self'; frame-ancestors 'none'; "
)
WEB_POLICY = _POLICY + "script-src 'self'; style-src 'self'"
# Swagger UI starts from an inline script and sets inline styles.
DOCS_POLICY = _POLICY + "script-src 'self' 'unsafe-inline'; style-src 'self' 'unsafe-inline'"


@router.get("/")
async def web_page(request: Request) -> Response:
    return await web_file(request, "index.html")


@router.get("/static/{path:path}")
async def web_file(request: Request, path: str) -> Response:
    response = await _file(request, WEB_DIRECTORY, path)
    response.headers["Content-Security-Policy"] = WEB_POLICY
    return response


@router.get("/docs")
async def docs_page() -> Response:
    # Relative addresses, so that the page also works under a proxy's prefix.
    script, style, icon = (f"docs/{name}" for name in SWAGGER_ASSETS)
    response = get_swagger_ui_html(
        openapi_url="openapi.json",
        title="Jackpine API",
        swagger_js_url=script,
        swagger_css_url=style,
        swagger_favicon_url=icon,
        swagger_ui_parameters={"validatorUrl": None, "tryItOutEnabled": True},
    )
    response.headers["Content-Security-Policy"] = DOCS_POLICY
    return response


@router.get("/docs/{name}")
async def docs_file(request: Request, name: str) -> Response:
    if name not in SWAGGER_ASSETS:
        raise HTTPException(404)
    return await _file(request, Path(str(resources.files("fastapi_swagger.resources"))), name)


async def _file(request: Request, directory: Path, path: str) -> Response:
    if not path.isprintable():
        raise HTTPException(404)
    files = StaticFiles(directory=directory, check_dir=False)
    response = await files.get_response(path, request.scope)
    response.headers["Cache-Control"] = "no-cache"  # revalidate, so an upgrade shows at once
    return response
