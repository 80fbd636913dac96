/**
 * Makes `import.meta.env.NAME` a look-up at run time for the server's variables. Prerendered pages get a placeholder
 * value, which make.ts looks for in the output to detect a use at build time.
 */
export function runtimeVariables({ astroMajor, standIns }) {
  const define = { ssr: {}, prerender: {} };
  for (const [name, standIn] of Object.entries(standIns)) {
    // Astro 5 does this by itself for any variable that the build has. Later versions write in the value.
    if (astroMajor <= 5 || name.startsWith('PUBLIC_')) {
      process.env[name] = standIn;
    } else {
      define.ssr[`import.meta.env.${name}`] = `process.env.${name}`;
      define.prerender[`import.meta.env.${name}`] = JSON.stringify(standIn);
    }
  }
  const plugin = { name: 'astro-cluster:variables', configEnvironment: (name) => ({ define: define[name] ?? {} }) };
  return {
    name: plugin.name,
    hooks: { 'astro:config:setup': ({ updateConfig }) => void updateConfig({ vite: { plugins: [plugin] } }) },
  };
}
