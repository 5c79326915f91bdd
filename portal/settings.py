"""Django's settings, from the environment. `docs/running.md` lists the variables."""

import os
from datetime import timedelta
from pathlib import Path
from typing import Any

from csp.constants import NONE, SELF
from django.core.exceptions import ImproperlyConfigured
from django.utils.functional import lazy

from ingest.deadlines.due_times import UNREGULATED, DeadlinePolicy, Lead
from portal.config import environment, home, logs
from portal.config.environment import amount, choice, count, env, setting, switch, variable
from portal.config.version import VERSION

DATA_FOLDER = home.data_folder()
PORTAL_EIC = setting("EIC", "10X1001A1001A450", environment.eic)
RECEIVERS = setting("RECEIVERS", "", environment.eics)


def _leads() -> dict[str, Lead]:
    """Return how long before gate closure each contract is due that the regulation leaves open."""
    leads = {}
    for contract, default in UNREGULATED.items():
        leads[contract] = setting(f"LEAD_{contract}", str(default), Lead.parse)
    return leads


DEADLINES = DeadlinePolicy(
    holidays=setting("HOLIDAYS", "TARGET", environment.holidays), leads=_leads()
)
REMINDER_LEAD = timedelta(minutes=setting("REMINDER_MINUTES", "120", amount))
ASK_AGAIN_AFTER = timedelta(minutes=setting("ASK_AGAIN_MINUTES", "20", amount))
LONGEST_HOLD = timedelta(hours=setting("HOLD_HOURS", "24", amount))
RECONCILE_AFTER = timedelta(minutes=setting("RECONCILE_MINUTES", "60", amount))
MONITOR_SECONDS = max(setting("MONITOR_SECONDS", "60", amount), 1)
DELIVERY_TIMEOUT = EMAIL_TIMEOUT = max(setting("DELIVERY_SECONDS", "10", amount), 1)
FOLDER_SECONDS = max(setting("FOLDER_SECONDS", str(min(MONITOR_SECONDS, 5)), amount), 1)
FOLDER_QUIET_SECONDS = setting("FOLDER_QUIET_SECONDS", "2", amount)
FOLDER_STALL_SECONDS = setting("FOLDER_STALL_SECONDS", "30", amount)
SCHEDULE = {
    "monitor": MONITOR_SECONDS,
    "deliver": MONITOR_SECONDS,
    "mirror": 5 * MONITOR_SECONDS,
    "folders": FOLDER_SECONDS,
}
RATE_LIMIT = setting("RATE_LIMIT", "3000", count)
PAGE_RATE_LIMIT = setting("PAGE_RATE_LIMIT", str(min(RATE_LIMIT, 600)), count)
WORKERS = max(setting("WORKERS", str(min(max(os.cpu_count() or 1, 2), 4)), count), 1)
HEAVY_WORKERS = max(setting("HEAVY_WORKERS", "2", count), 1)
ANSWER_SECONDS = max(setting("ANSWER_SECONDS", "300", amount), 1)
IDLE_SECONDS = max(setting("IDLE_SECONDS", "30", amount), 1)
STREAMS = setting("STREAMS", "3000", count)
PROXIES = setting("PROXIES", "0", count)
DOWNLOADS_NEED_TOKEN = setting("REQUIRE_TOKEN", "false", switch)
EMBED_ORIGINS = setting("EMBED_ORIGINS", "", environment.framing_origins)
AUDIT_ADDRESS_DAYS = setting("AUDIT_ADDRESS_DAYS", "", environment.days_if_given)
METRICS_TOKEN = setting("METRICS_TOKEN", "", str)
REDIS_URL = variable("REDIS_URL", "", environment.redis_url)

# A fault in these texts does not stop the start. `ingest.forwarding.setup` reports it.
FORWARD_OUT = setting("FORWARD_OUT", "", str)
FORWARD_IN = setting("FORWARD_IN", "", str)
FORWARD_ERRORS = setting("FORWARD_ERRORS", "", str)
FORWARD_PROVIDERS = setting("FORWARD_PROVIDERS", "", str.upper).replace(",", " ").split()
FORWARD_KINDS = setting("FORWARD_KINDS", "", str.lower).replace(",", " ").split()
FORWARD_RECEIVER = setting("FORWARD_RECEIVER", "10X1001A1001A450", str)
FORWARD_ROLE = setting("FORWARD_ROLE", "A04", str)
FORWARD_VERSION = setting("FORWARD_VERSION", "4:2", str)
FORWARD_WAIT = timedelta(minutes=setting("FORWARD_WAIT_MINUTES", "10", amount))
FORWARD_APPLICATION = setting("FORWARD_APPLICATION", "gridnotice", str)
FORWARD_ENDPOINT = setting("FORWARD_ENDPOINT", FORWARD_RECEIVER, str)
FORWARD_MESSAGE_TYPES = environment.message_types()
FORWARD_MESSAGE_ID = setting("FORWARD_MESSAGE_ID", "uuid", str.lower)
FORWARD_EXTENSION = setting("FORWARD_EXTENSION", "xml", str).removeprefix(".")
FORWARD_TEMPORARY = setting("FORWARD_TEMPORARY", "tmp", str).removeprefix(".")

OPERATOR_EMAIL = setting("OPERATOR_EMAIL", "", environment.mailbox)
DEFAULT_FROM_EMAIL = setting("FROM_EMAIL", "gridnotice@localhost", environment.mailbox)
vars().update(variable("EMAIL_URL", "", environment.mail_server))

DEBUG = setting("DEBUG", "false", switch)
# Lazy, so that a command which signs nothing needs no data folder.
SECRET_KEY = env.str("GRIDNOTICE_SECRET_KEY", "") or lazy(home.secret_key, str)(DATA_FOLDER)
PUBLIC_URL = setting("URL", "", environment.origin)
ALLOWED_HOSTS = env.list("GRIDNOTICE_HOSTS", default=[]) or [".localhost", "127.0.0.1", "[::1]"]
if PUBLIC_URL:
    ALLOWED_HOSTS.append(environment.host_of(PUBLIC_URL))
    CSRF_TRUSTED_ORIGINS = [PUBLIC_URL]
ALERTS = setting("ALERTS", "false", switch)
if ALERTS and not (PUBLIC_URL and vars()["EMAIL_HOST"]):
    raise ImproperlyConfigured(
        "GRIDNOTICE_ALERTS needs EMAIL_URL, and GRIDNOTICE_URL for its links"
    )
if PROXIES:
    SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
if PUBLIC_URL.startswith("https:"):
    SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = True
    SECURE_HSTS_SECONDS = 365 * 24 * 3600
    SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = True
    # Only a proxy can say that a request came by HTTPS. Without its word, this would loop.
    SECURE_SSL_REDIRECT = bool(PROXIES)


def _database() -> dict[str, Any]:
    url = env.str("DATABASE_URL", "")
    if url and not url.startswith(("postgres://", "postgresql://", "sqlite://")):
        raise ImproperlyConfigured("DATABASE_URL must look like postgres://user:password@host/name")
    database: dict[str, Any] = env.db_url_config(url or "sqlite://")
    if database["ENGINE"].endswith("postgresql"):
        database.setdefault("OPTIONS", {}).setdefault("connect_timeout", 5)
        # 2 is read committed, which the write lock assumes. Importing psycopg for the name is slow.
        database["OPTIONS"]["isolation_level"] = 2
        return database | {"CONN_MAX_AGE": 600, "CONN_HEALTH_CHECKS": True}
    return {
        "ENGINE": "portal.sqlite",
        "NAME": database["NAME"] if url else str(DATA_FOLDER / "gridnotice.sqlite3"),
        "CONN_MAX_AGE": None,
        "OPTIONS": {
            "transaction_mode": "IMMEDIATE",
            "init_command": (
                # What was acknowledged must survive a power cut.
                "PRAGMA synchronous=FULL; PRAGMA cache_size=-32000;"
                # An import changes the same index pages many times. A long log copies them once.
                "PRAGMA wal_autocheckpoint=20000; PRAGMA journal_size_limit=100000000"
            ),
        },
    }


DATABASES = {"default": _database()}
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
# Workers hand the fleet to each other through this. Its files may be deleted at any time.
if os.access(DATA_FOLDER, os.W_OK):  # A server may do without a data folder.
    CACHES = {
        "default": {
            "BACKEND": "django.core.cache.backends.filebased.FileBasedCache",
            "LOCATION": DATA_FOLDER / "cache",
            "OPTIONS": {"MAX_ENTRIES": 10},
        }
    }

INSTALLED_APPS = [
    "documents",
    "ingest",
    "portal",
    "portal.accounts",
    "portal.alerts",
    "portal.backoffice",
    "django.contrib.admin.apps.SimpleAdminConfig",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.messages",
    "django.contrib.sessions",
    "django.contrib.humanize",
    "django.contrib.staticfiles",
    "axes",
    "django_otp",
    "django_otp.plugins.otp_static",
    "django_otp.plugins.otp_totp",
    "drf_spectacular",
    "drf_spectacular_sidecar",
]
MIDDLEWARE = [
    "portal.http.framing.frame_headers",
    "portal.serving.middleware.probes",
    "portal.http.middleware.request_log",
    "portal.http.middleware.revalidated_by_default",
    "portal.serving.middleware.downloads_in_blocks",
    "django.middleware.security.SecurityMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "portal.serving.middleware.ByPolicy",  # All that follows runs only if an answer must be made.
    "portal.http.middleware.Compression",
    "django.middleware.http.ConditionalGetMiddleware",
    "csp.middleware.CSPMiddleware",
    "django.middleware.common.CommonMiddleware",
    "portal.http.middleware.refuse_unreadable_requests",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django_otp.middleware.OTPMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "axes.middleware.AxesMiddleware",
    "portal.http.middleware.in_one_thread",
]
ROOT_URLCONF = "portal.urls"
WSGI_APPLICATION = "portal.wsgi.application"

AUTH_USER_MODEL = "accounts.User"
AUTHENTICATION_BACKENDS = [
    "axes.backends.AxesStandaloneBackend",
    "django.contrib.auth.backends.ModelBackend",
]
_PASSWORDS = "django.contrib.auth.password_validation"
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": f"{_PASSWORDS}.MinimumLengthValidator", "OPTIONS": {"min_length": 12}},
    {"NAME": f"{_PASSWORDS}.CommonPasswordValidator"},
    {"NAME": f"{_PASSWORDS}.NumericPasswordValidator"},
]
LOGIN_URL, LOGIN_REDIRECT_URL = "accounts:sign-in", "backoffice:start"
REQUIRE_TOTP = setting("REQUIRE_TOTP", "false", switch)
OIDC_ISSUER = setting("OIDC_ISSUER", "", environment.issuer)
OIDC_CLIENT_ID = setting("OIDC_CLIENT_ID", "", str)
OIDC_CLIENT_SECRET = setting("OIDC_CLIENT_SECRET", "", str)
OIDC_NAME = setting("OIDC_NAME", "single sign-on", str)
OIDC_TRUSTED_DOMAINS = setting("OIDC_TRUSTED_DOMAINS", "", environment.domains)
REQUIRE_SSO = setting("REQUIRE_SSO", "false", switch)
if any((OIDC_ISSUER, OIDC_CLIENT_ID, REQUIRE_SSO)) and not (OIDC_ISSUER and OIDC_CLIENT_ID):
    raise ImproperlyConfigured(
        "Single sign-on needs GRIDNOTICE_OIDC_ISSUER and GRIDNOTICE_OIDC_CLIENT_ID"
    )


def OTP_TOTP_ISSUER(device: object) -> str:
    """Return the name that an authenticator app shows."""
    from documents.models import Identity

    return Identity.current().name


# If lockouts went by account alone, any stranger could keep a provider from meeting a deadline.
AXES_LOCKOUT_PARAMETERS = [["username", "ip_address"]]
AXES_FAILURE_LIMIT, AXES_COOLOFF_TIME = 5, timedelta(minutes=15)
AXES_RESET_ON_SUCCESS = AXES_DISABLE_ACCESS_LOG = True
AXES_RESET_COOL_OFF_ON_FAILURE_DURING_LOCKOUT = False
AXES_USERNAME_FORM_FIELD = "username"
AXES_USERNAME_CALLABLE = "portal.accounts.lockout.account"
AXES_LOCKOUT_CALLABLE = "portal.accounts.lockout.refusal"
AXES_CLIENT_IP_CALLABLE = "portal.http.proxies.client_address"
CSRF_FAILURE_VIEW = "portal.backoffice.draft_store.unsent.stale_form"
DATA_UPLOAD_MAX_NUMBER_FIELDS, DATA_UPLOAD_MAX_NUMBER_FILES = 10_000, 1000
DATA_UPLOAD_MAX_MEMORY_SIZE = 10 * 1024 * 1024
FILE_UPLOAD_MAX_MEMORY_SIZE = 256 * 1024  # A larger body waits on disk while it arrives.

LANGUAGE_CODE = "en-gb"
USE_I18N = False
TIME_ZONE = "UTC"

# A checkout has these folders beside the packages. The wheel has them inside this one.
_PACKAGE = Path(__file__).resolve().parent
_ASSETS = _PACKAGE if (_PACKAGE / "templates").is_dir() else _PACKAGE.parent
TEMPLATE_FOLDER = _ASSETS / "templates"
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [TEMPLATE_FOLDER],
        "APP_DIRS": True,
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
                "portal.public.context.site",
            ],
            "builtins": [
                "portal.public.tags",
                "portal.backoffice.tags",
                "django.contrib.humanize.templatetags.humanize",
            ],
        },
    }
]
STATIC_URL = "/static/"
STATICFILES_DIRS = [_ASSETS / "static"]
WHITENOISE_USE_FINDERS = True

CONTENT_SECURITY_POLICY = {
    "DIRECTIVES": {
        "default-src": [SELF],
        "img-src": [SELF, "data:"],
        "object-src": [NONE],
        "base-uri": [NONE],
        "form-action": [SELF],
        "frame-ancestors": [NONE],
    }
}

REST_FRAMEWORK: dict[str, Any] = {
    "DEFAULT_AUTHENTICATION_CLASSES": [],
    "DEFAULT_SCHEMA_CLASS": "portal.api.schema.Schema",
    "EXCEPTION_HANDLER": "portal.api.protocol.handle_exception",
    "UNAUTHENTICATED_USER": None,
}
SPECTACULAR_SETTINGS = {
    "TITLE": "Gridnotice API",
    "VERSION": VERSION,
    "DESCRIPTION": (
        f"The API of Gridnotice {VERSION}. "
        "Instants are UTC, quantities are numbers, and what is unknown is null."
    ),
    "OAS_VERSION": "3.1.0",
    "SCHEMA_PATH_PREFIX": "/api/v1",
    "SERVE_INCLUDE_SCHEMA": False,
    "POSTPROCESSING_HOOKS": ["portal.api.schema.add_components"],
    "SWAGGER_UI_DIST": "SIDECAR",
    "SWAGGER_UI_FAVICON_HREF": "/static/icon.svg",
    "SWAGGER_UI_SETTINGS": {"deepLinking": True, "validatorUrl": None},
}

LOGGING = logs.configuration(
    choice("LOG_FORMAT", "text", logs.FORMATS), choice("LOG_LEVEL", "warning", logs.LEVELS)
)
