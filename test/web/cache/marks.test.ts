import { chmodSync, existsSync, mkdirSync } from 'node:fs';
import { eventually } from '../../support/wait';
import { folder, run } from './lua';

/** Adds a mark. With `given.stalls`, the worker stalls between reading the known time and writing its own. */
const ADD = `
local real, state, settings = ngx.shared.marks, use('shared').state, use 'settings'
local times = { safe_set = function(_, ...) return real:safe_set(...) end }
function times:get(name)
  local time, id = real:get(name)
  if given.stalls then
    io.open(given.stalls, 'w'):close()
    local deadline = ngx.now() + 0.5
    repeat ngx.update_time() until state:get 'the other is done' or ngx.now() > deadline
  end
  return time, id
end
settings.journal = '/dev/null'
ngx.shared.marks = times
local marks = loadfile(given.source)(use)
ngx.shared.marks = real
marks.add(marks.new({ 'cpage' }, given.time))
state:set('the other is done', true)
`;

test('of two workers that mark a page at once, the later time stays', async () => {
  mkdirSync(`${folder}/signals`);
  chmodSync(`${folder}/signals`, 0o777);
  const [source, stalls] = [`${folder}/marks.lua`, `${folder}/signals/stalled`];
  const earlier = run(ADD, { source, time: 10, stalls });
  await eventually(() => expect(existsSync(stalls)).toBe(true));
  await Promise.all([earlier, run(ADD, { source, time: 11 })]);
  expect((await run(`return (ngx.shared.marks:get 'cpage')`))[0]).toBe(11);
});
