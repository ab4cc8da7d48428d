import { startEstimateTab } from "./estimate-tab.js";
import { catchDroppedFiles } from "./file-drop.js";
import { startMirrorTab } from "./mirror-tab.js";
import { startModesTab } from "./modes-tab.js";
import { startNightTab } from "./night-tab.js";
import { startTabs } from "./tabs.js";

startTabs({
  modes: startModesTab,
  mirror: startMirrorTab,
  estimate: startEstimateTab,
  night: startNightTab,
});
catchDroppedFiles();
