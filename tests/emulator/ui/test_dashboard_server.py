"""Whom the dashboard's server answers. No browser is needed."""

import http.client
from urllib.parse import urlsplit

from terminals import PATIENCE_S, TWRC


def test_other_sites_pages_are_refused(warm_terminals):
    dashboard = warm_terminals.start("watch", "--connect", "ipc://air", "--listen", "127.0.0.1:*")
    place = urlsplit(dashboard.expect(r"the dashboard is at (\S+)")[1]).netloc

    def status(path, **headers):
        connection = http.client.HTTPConnection(place, timeout=PATIENCE_S)
        connection.request(
            "GET", path, headers={k.replace("_", "-"): v for k, v in headers.items()}
        )
        response = connection.getresponse()
        connection.close()
        assert response.headers["Content-Security-Policy"] == "frame-ancestors 'none'"
        return response.status

    assert status("/") == 200
    assert status("/ws", Origin="http://site.example", Upgrade="websocket") == 403
    assert status("/", Host="site.example") == 403
    assert status("/autoload.js", Sec_Fetch_Site="cross-site", Sec_Fetch_Dest="script") == 403


def test_an_open_address_needs_an_explicit_choice(terminals, offline):
    dashboard = terminals.start("watch", "--listen", "0.0.0.0", program=(*offline, TWRC))
    assert dashboard.wait() == 2
    assert "--insecure" in dashboard.stderr


def test_a_view_only_page_may_be_opened_to_other_machines(terminals, offline):
    options = "--listen", "0.0.0.0", "--view-only"
    terminals.start("watch", *options, program=(*offline, TWRC)).expect("the dashboard is at")
