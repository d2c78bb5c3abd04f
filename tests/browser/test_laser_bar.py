"""The laser's bar gives the alarm when it must, and only then."""

import pytest

OFF = {"state": "off", "words": "Laser off", "rigs": ""}
RECORD = """() => {
  const bar = document.getElementById("laser");
  window.states = new Set();
  new MutationObserver((changes) => changes.forEach((own) => states.add(own.oldValue).add(bar.dataset.state)))
    .observe(bar, { attributeOldValue: true });
}"""
# The lowest contrast, as WCAG defines it, of the bar's texts and of the state's badge, on all that lies behind them.
CONTRAST = """(state) => {
  const bar = document.getElementById("laser"), badge = document.querySelector("td .badge");
  [bar.dataset.state, badge.className] = [state, `badge ${state}`];
  const paint = new OffscreenCanvas(1, 1).getContext("2d");
  const luminance = (...colours) => {
    for (paint.fillStyle of colours) paint.fillRect(0, 0, 1, 1);
    const [r, g, b] = [...paint.getImageData(0, 0, 1, 1).data].map((own) => ((own / 255 + 0.055) / 1.055) ** 2.4);
    return 0.2126 * r + 0.7152 * g + 0.0722 * b + 0.05;
  };
  const behind = (own) => (own ? [...behind(own.parentElement), getComputedStyle(own).backgroundColor] : []);
  const ratios = [badge, ...bar.querySelectorAll("strong, span, button")].map(
    (own) => luminance(...behind(own)) / luminance(getComputedStyle(own).color));
  return Math.min(...ratios.map((own) => Math.max(own, 1 / own)));
}"""
LOOK = """(state) => {
  const bar = document.getElementById("laser");
  bar.dataset.state = state;
  return [bar, ...bar.querySelectorAll("i, strong")].map(getComputedStyle).map((own) => [own.background, own.font]);
}"""


@pytest.fixture
def answer(page):
    """Sets what the server seems to say: these replies in turn, and the last for ever. None is no reply."""
    replies = [OFF]

    def reply(route):
        if (own := replies.pop(0) if replies[1:] else replies[0]) is not None:
            route.fulfill(**{"json" if isinstance(own, dict) else "body": own})

    def answer(*new):
        replies[:] = new

    page.context.route("**/lasers/state", reply)
    yield answer
    page.context.unroute_all(behavior="ignoreErrors")


@pytest.mark.parametrize(
    "failure",
    ["not what was asked for", {"detail": "Oops"}, pytest.param(None, marks=pytest.mark.slow)],
    ids=["text", "JSON", "silence"],
)
def test_the_state_is_unknown_while_the_server_is_away(page, answer, failure):
    answer(failure)
    page.wait_for_selector("#laser[data-state=unknown]:has-text('the server does not answer')")
    answer(OFF)
    page.wait_for_selector("#laser[data-state=off]")


def test_one_failed_answer_and_a_change_of_tab_give_no_alarm(page, answer):
    page.wait_for_selector("#laser[data-state=off]")
    page.evaluate(RECORD)
    page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")
    answer("broken", OFF | {"state": "armed"})
    page.wait_for_selector("#laser[data-state=armed]")
    assert set(page.evaluate("[...states]")) == {"off", "armed"}


@pytest.mark.slow
def test_a_page_that_is_busy_drawing_gives_no_alarm(page):
    page.wait_for_selector("#laser:not([data-state=unknown])")
    page.evaluate(RECORD)
    # Just as a question is on its way, if it is the page's own thread that asks.
    page.evaluate("""async () => {
      const [real, pause] = [fetch, () => new Promise((done) => setTimeout(done, 800))];
      await Promise.race([pause(), new Promise((done) => (fetch = (...own) => (done(), real(...own))))]);
      for (const end = performance.now() + 5000; performance.now() < end; );
      await pause();
    }""")
    assert (states := page.evaluate("[...states]"))
    assert "unknown" not in states


def test_unknown_looks_as_firing_does_and_every_label_can_be_read(page):
    page.goto("/lasers/")
    calm = ["armed", "fault", "unconfirmed", "off"]
    for scheme in ("light", "dark"):
        page.emulate_media(color_scheme=scheme)
        unknown, firing, *others = (page.evaluate(LOOK, own) for own in ["unknown", "firing", *calm])
        assert unknown == firing not in others
        for state in ["unknown", "firing", *calm]:
            assert page.evaluate(CONTRAST, state) >= 4.5, (scheme, state)
