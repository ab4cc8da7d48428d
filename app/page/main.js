import { startEstimateTab } from "./estimate-tab.js";
import { startModesTab } from "./modes-tab.js";
import { startTabs } from "./tabs.js";

startTabs();
startModesTab();
startEstimateTab();
