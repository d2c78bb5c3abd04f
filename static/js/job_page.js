import { watchJob } from "./job_watch.js";

watchJob();
