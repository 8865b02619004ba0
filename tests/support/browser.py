"""A real browser for tests: the Chromium on PATH, driven by Playwright."""

import shutil

import pytest

_NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome")
# Without these, Chromium calls home as it starts.
_QUIET = (
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
)
_UNWANTED_FEATURES = (
    # Chromium would draw its own toolbar as a web page for each test.
    "InitialWebUI,WebUIReloadButton,WebUIOmniboxPopup,WebUIOmniboxAimPopup,PreloadTopChromeWebUI",
    "SpareRendererForSitePerProcess",
    # This list replaces Playwright's, so it repeats those that use the network or disturb a test.
    "MediaRouter,OptimizationHints,NetworkTimeServiceQuerying,PreconnectToSearch,AimEnabled,LensOverlay,Translate",
    "HttpsUpgrades,HttpsFirstBalancedModeAutoEnable,PaintHolding,DestroyProfileOnBrowserClose",
    "AvoidUnnecessaryBeforeUnloadCheckSync,ThirdPartyStoragePartitioning",
)
_LEAN = (f"--disable-features={','.join(_UNWANTED_FEATURES)}", "--disable-software-rasterizer", "--in-process-gpu")


@pytest.fixture(scope="module")
def browser(request):
    """One for each module: Playwright keeps an event loop running in this thread, which would disturb Prefect."""
    executable = next(filter(None, map(shutil.which, _NAMES)), None)
    if executable is None:
        pytest.skip("needs Chromium on PATH (on Debian: apt-get install chromium)")
    from playwright.sync_api import sync_playwright

    # Prefect's UI draws its graph with WebGL, which the lean browser lacks.
    options = _QUIET if getattr(request.module, "NEEDS_WEBGL", False) else (*_QUIET, *_LEAN)
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=executable, args=options)
        yield chromium
        chromium.close()
