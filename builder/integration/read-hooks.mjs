// Lets release/reads.mjs wrap the two Astro classes through which pages read single cookies and the client's address.
// They are found by patterns in their code, since their files and names differ between versions.
const ASTRO = /\/node_modules\/(astro|@astrojs\/runtime)\/dist\/.*\.js$/;
const HOOKS = { watchCookies: /(?<=\bclass AstroCookies) /, watchAddress: /^\s*getClientAddress\(\) \{/m };

export function readHooks() {
  const transform = (code, id) => {
    const hook = ASTRO.test(id) && Object.keys(HOOKS).find((name) => HOOKS[name].test(code));
    if (!hook) return undefined;
    const before = code.slice(0, code.search(HOOKS[hook]));
    const [, name] = [...before.matchAll(/^(?:export )?class (\w+)/gm)].at(-1) ?? [];
    // There is no launcher while pages are prerendered.
    const call = `${name} = globalThis[Symbol.for('astro-cluster.reads')]?.${hook}(${name}) ?? ${name};`;
    return name && { code: `${code}\n${call}\n`, map: null };
  };
  const plugin = { name: 'astro-cluster:read-hooks', transform };
  return {
    name: plugin.name,
    hooks: { 'astro:config:setup': ({ updateConfig }) => void updateConfig({ vite: { plugins: [plugin] } }) },
  };
}
