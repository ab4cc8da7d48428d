"""The page and the docs as an operator serves them: under a prefix, and behind a key."""

from playwright.sync_api import expect

from tests.nginx import running_nginx
from tests.server import running_server


def test_the_page_and_the_docs_work_under_a_prefix(explorer, server, tmp_path):
    with running_nginx(tmp_path, server.url) as explorer.base:
        page = explorer.open("n_modes=3")
        expect(page.get_by_role("radio")).to_have_count(3)
        assert b"eigenvalues" in explorer.run_curl(tmp_path)

        page.get_by_role("link", name="API").click()
        page.get_by_text("Whether the process lives").click()
        page.get_by_role("button", name="Try it out").click()
        page.get_by_role("button", name="Execute").click()
        expect(page.locator(".live-responses-table")).to_contain_text('"ok"')
        assert f"{explorer.base}/healthz" in explorer.requests


def test_the_key_can_be_given_as_a_password(explorer, grid_path, tmp_path):
    options = ("--grid", grid_path, "--root-path", "/kl")
    with running_server(tmp_path, *options, api_key="open-sesame") as guarded:
        assert guarded.get("/kl/").status_code == 401
        explorer.base, page = guarded.url.removesuffix("/kl"), explorer.page
        # Without its last slash, too, which the service must add.
        page.goto(f"{explorer.base.replace('//', '//me:open-sesame@')}/kl?n_modes=3")
        expect(page.get_by_role("radio")).to_have_count(3)
        explorer.fill(n_modes=4)
        expect(page.get_by_role("radio")).to_have_count(4)
        assert page.url.endswith("/kl/?n_modes=4")
        assert "sesame" not in page.content()


def test_the_page_may_load_only_its_own_scripts(server):
    policy = server.get("/").headers["content-security-policy"]
    assert policy.startswith("default-src 'self';")
    assert "script-src" not in policy
    script = server.get("/static/main.js")
    assert script.headers["content-type"].startswith("text/javascript")
    unchanged = {"if-none-match": script.headers["etag"]}
    assert server.get("/static/main.js", headers=unchanged).status_code == 304
    assert server.get("/static/absent.js").status_code == 404
