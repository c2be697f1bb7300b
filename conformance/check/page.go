package check

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/scarhw/scarhw/conformance/report"
)

const pageTitle = "scarHW check"

// beginPage finds a bad path before the run rather than after, and leaves no earlier verdict standing.
func (s *session) beginPage(ctx context.Context, path string) error {
	if path == "" {
		return nil
	}
	if err := report.CheckPath(path, nil, ".html"); err != nil {
		return err
	}
	s.draw = func(figure report.Figure) report.Picture { return figure(ctx) }
	return report.Page{Title: pageTitle, Verdict: "NO VERDICT: the run has not ended", Tone: report.Bad, Notes: []string{s.began()}}.WriteFile(path)
}

func (s *session) began() string {
	return fmt.Sprintf("Begun at %s UTC.", s.start.UTC().Format(time.DateTime))
}

// pageRow draws at once, since a stage removes its files when it ends.
func (s *session) pageRow(row Row) report.Row {
	tone := map[Verdict]report.Tone{Holds: report.Good, FailsAsRequired: report.Good, NotRun: report.Neutral}[row.Verdict]
	drawn := report.Row{
		Name: row.Name, Checker: cmp.Or(row.Checker, "-"), Size: row.Size, Verdict: row.Verdict.String(),
		Time: timeCell(row), Note: row.Note, Tone: cmp.Or(tone, report.Bad),
	}
	if s.draw == nil {
		return drawn
	}
	if row.Detail != "" && row.Verdict != Holds {
		drawn.Pictures = []report.Picture{report.Output(row.Detail, lastLines(row.Detail, maxDetailLines))}
	}
	for _, figure := range row.Figures {
		drawn.Pictures = append(drawn.Pictures, s.draw(figure))
	}
	for _, picture := range drawn.Pictures {
		if picture.Problem != nil {
			s.logf("   %s was not drawn: %s", row.Name, oneLine(picture.Problem.Error()))
		}
	}
	return drawn
}

func (s *session) writePage(path string) error {
	page := report.Page{Title: pageTitle, Verdict: s.sum(), Tone: report.Bad, Rows: s.pageRows}
	if page.Notes = append([]string{s.began()}, s.remarks()...); exitStatus(s.rows) == ExitHolds {
		page.Tone = report.Good
	}
	return page.WriteFile(path)
}
