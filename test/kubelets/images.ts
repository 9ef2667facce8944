// Container images as `docker save` writes them, made without a registry or a container engine.
import { createHash } from 'node:crypto';
import * as fs from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { ROOT } from '../control-plane/operator.js';
import { run } from './shell.js';

export const BUSYBOX = 'localhost/busybox:test';
export const OPERATOR = { repository: 'localhost/stowage', tag: 'test' };
const PATH = 'PATH=/usr/local/bin:/bin';

function copy(from, to) {
  fs.mkdirSync(dirname(to), { recursive: true });
  fs.cpSync(from, to, { recursive: true, verbatimSymlinks: true });
}

function addBusybox(root, busybox) {
  copy(busybox, join(root, 'bin/busybox'));
  for (const applet of ['sh', 'sleep', 'httpd', 'ln', 'env']) fs.symlinkSync('busybox', join(root, 'bin', applet));
}

/** Stands in for the Dockerfile's base: this machine's Node, the libraries that it needs, and a shell. */
function addNode(root, busybox) {
  addBusybox(root, busybox);
  copy(fs.realpathSync(process.execPath), join(root, 'usr/local/bin/node'));
  for (const library of run('ldd', [process.execPath]).match(/\/\S+/g))
    copy(fs.realpathSync(library), join(root, library));
}

function save(root, name, config, file) {
  const folder = `${root}-archive`;
  fs.mkdirSync(folder);
  run('tar', ['--create', '--file', join(folder, 'layer.tar'), '--directory', root, '.']);
  const digest = createHash('sha256')
    .update(fs.readFileSync(join(folder, 'layer.tar')))
    .digest('hex');
  const image = {
    architecture: 'amd64',
    os: 'linux',
    config,
    rootfs: { type: 'layers', diff_ids: [`sha256:${digest}`] },
  };
  fs.writeFileSync(join(folder, 'config.json'), JSON.stringify(image));
  const manifest = [{ Config: 'config.json', RepoTags: [name], Layers: ['layer.tar'] }];
  fs.writeFileSync(join(folder, 'manifest.json'), JSON.stringify(manifest));
  run('tar', ['--create', '--file', file, '--directory', folder, ...fs.readdirSync(folder)]);
  return file;
}

/** The default command serves as the pause container. */
export function busyboxImage(work, busybox) {
  const root = join(work, 'busybox');
  addBusybox(root, busybox);
  fs.mkdirSync(join(root, 'www'));
  fs.writeFileSync(join(root, 'www/index.html'), 'ok\n');
  return save(root, BUSYBOX, { Env: [PATH], Cmd: ['sleep', '2147483647'] }, join(work, 'busybox.tar'));
}

/**
 * Follows the Dockerfile line by line, and refuses an instruction that it does not know. A named stage only builds, so
 * its commands run with this machine's npm. Those of the image itself run inside it.
 */
export function operatorImage(work, busybox) {
  const stages = new Map();
  let stage = {};
  const inside = (path, { root, config } = stage) => join(root, resolve(config.WorkingDir, path));
  const instructions = {
    FROM(text) {
      const [, , name] = text.split(' ');
      stage = { name, root: join(work, `stage-${stages.size}`), config: { WorkingDir: '/', Env: [PATH] } };
      stages.set(name, stage);
      addNode(stage.root, busybox);
    },
    WORKDIR(path) {
      stage.config.WorkingDir = path;
      fs.mkdirSync(inside('.'), { recursive: true });
    },
    COPY(text) {
      const source = stages.get(/^--from=(\S+)/.exec(text)?.[1] ?? null);
      const paths = text.split(' ').slice(source ? 1 : 0);
      const target = paths.pop();
      for (const path of paths)
        copy(
          source ? inside(path, source) : join(ROOT, path),
          inside(target.endsWith('/') ? join(target, basename(path)) : target),
        );
    },
    RUN: (command) =>
      stage.name
        ? run('sh', ['-c', command], { cwd: inside('.') })
        : run('chroot', [stage.root, '/bin/sh', '-c', command]),
    ENV: (pair) => stage.config.Env.push(pair),
    USER: (User) => Object.assign(stage.config, { User }),
    ENTRYPOINT: (json) => Object.assign(stage.config, { Entrypoint: JSON.parse(json) }),
    CMD: (json) => Object.assign(stage.config, { Cmd: JSON.parse(json) }),
  };
  for (const [, word, text] of fs.readFileSync(join(ROOT, 'Dockerfile'), 'utf8').matchAll(/^([^#\s]+) (.*)$/gm)) {
    if (!Object.hasOwn(instructions, word))
      throw new Error(`Dockerfile: the instruction ${word} is not supported here`);
    instructions[word](text);
  }
  return save(stage.root, `${OPERATOR.repository}:${OPERATOR.tag}`, stage.config, join(work, 'stowage.tar'));
}
