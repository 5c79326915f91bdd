from ingest.handlers.lookup import handler_of as handler_of  # MOVED
from ingest.handlers.lookup import notice_handler as notice_handler  # MOVED
from ingest.intakes import INTAKES as INTAKES  # MOVED
