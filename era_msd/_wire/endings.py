"""How the usual reasons for the end of a connection begin.

`serve --log` stores the reasons, and the intake reads them back, so these words must not change.
They are here since the intake must not load EGTS to know them.
"""

PEER_CLOSED = "the peer closed the connection"
FAILED = "the connection failed"
LOGIN_REFUSED = "the login was refused"
SHUTDOWN = "the server is shutting down"
NOT_STORED = "its records could not be stored"
