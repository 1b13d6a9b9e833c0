// The pages. Each is a module in this folder, whose default export takes a Scope and the rest of the
// address, and returns elements. `role` is the least that sees it; `truth` pages are shut in a drill.
// `aside` pages are about other canals, so the plant's clock is not shown over them.
export const PAGES = [
  { path: "overview", title: "Overview" },
  { path: "pool" },
  { path: "alarms", title: "Alarms" },
  { path: "trends", title: "Trends" },
  { path: "water", title: "Water" },
  { path: "schedule", title: "Schedule" },
  { path: "journal", title: "Journal" },
  { path: "diagnostics", title: "Diagnostics", role: "engineer", truth: true },
  { path: "training", title: "Training" },
  { path: "instructor", title: "Instructor", role: "instructor", aside: true },
  { path: "help", title: "Help" },
  { path: "debrief", aside: true },
];
