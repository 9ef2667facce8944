import { ensureBinaries } from './binaries.js';

export const setup = () => ensureBinaries();
