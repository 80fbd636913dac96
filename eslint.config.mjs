import js from '@eslint/js';
import globals from 'globals';
import typescript from 'typescript-eslint';

/** Imports run one way: main.ts -> stacks -> constructs -> builder -> common. */
const mustNotImport = (files, ...patterns) => ({
  files,
  rules: { 'no-restricted-imports': ['error', { patterns: patterns.map((regex) => ({ regex })) }] },
});
const OUTSIDE_LIBRARY = '^(\\.\\./)+(bench|cli|lab|stacks|test)(/|$)';

export default typescript.config(
  { ignores: ['**/dist', '**/.astro', 'cdktf.out'] },
  js.configs.recommended,
  typescript.configs.recommended,
  { files: ['**/*.{js,mjs,cjs}'], rules: { 'no-undef': 'off' } },
  {
    files: ['main.ts', '{bench,builder,cli,common,constructs,lab,stacks}/**/*.ts'],
    ignores: ['lab/site/**'],
    extends: [typescript.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { project: 'tsconfig.json' } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-non-null-assertion': 'error',
    },
  },
  { files: ['test/**'], rules: { '@typescript-eslint/no-explicit-any': 'off' } },
  {
    // Tests are not type-checked, and a name that one lacks would otherwise show only when that line runs.
    files: ['test/**/*.ts'],
    languageOptions: { globals: { ...globals.node, ...globals.jest, NodeJS: false } },
    rules: { 'no-undef': 'error' },
  },
  mustNotImport(['common/**'], OUTSIDE_LIBRARY, '(^|/)(builder|cdktf|constructs)(/|$)'),
  mustNotImport(['builder/**'], OUTSIDE_LIBRARY, '(^|/)(cdktf|constructs)(/|$)'),
  mustNotImport(['constructs/**'], OUTSIDE_LIBRARY),
  mustNotImport(['constructs/{core,deploy,network,nginx}/**'], OUTSIDE_LIBRARY, '^(\\.\\./)+(origin|storage|web)/'),
  mustNotImport(['constructs/{origin,storage}/**'], OUTSIDE_LIBRARY, '^(\\.\\./)+web/'),
  mustNotImport(
    ['cli/**'],
    '^(\\.\\./)+(bench|lab|stacks|test)(/|$)',
    '^(\\.\\./)+(builder/|constructs/(?!internal$))',
  ),
);
