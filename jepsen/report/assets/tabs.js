"use strict";

// Shows one workload's matrix at a time. The address keeps the choice, for the way back from a run.
function setUpTabs(list) {
  const tabs = [...list.children];
  const panelOf = (tab) => document.getElementById(tab.getAttribute("aria-controls"));
  const show = (chosen) => {
    for (const tab of tabs) {
      tab.setAttribute("aria-selected", tab === chosen);
      tab.tabIndex = tab === chosen ? 0 : -1;
      panelOf(tab).hidden = tab !== chosen;
    }
  };
  const choose = (tab) => {
    show(tab);
    tab.focus();
    location.replace("#show-" + panelOf(tab).id);
  };
  tabs.forEach((tab, i) => {
    panelOf(tab).setAttribute("role", "tabpanel");
    panelOf(tab).setAttribute("aria-labelledby", tab.id);
    tab.addEventListener("click", () => choose(tab));
    tab.addEventListener("keydown", (event) => {
      const next = { ArrowLeft: i - 1, ArrowRight: i + 1, Home: 0, End: -1 }[event.key];
      if (next === undefined || event.altKey || event.metaKey) return;
      event.preventDefault();
      choose(tabs.at(next % tabs.length));
    });
  });
  list.hidden = false;
  show(tabs.find((tab) => location.hash === "#show-" + panelOf(tab).id) ?? list.querySelector(".has-broken") ?? tabs[0]);
}

document.querySelectorAll(".tabs").forEach(setUpTabs);
